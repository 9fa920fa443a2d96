coilgate_library(base COLD
  SOURCES arguments.cpp clock.cpp inflate.cpp ip.cpp line_lock.cpp log.cpp range_set.cpp text.cpp line_speed.cpp
  USES fmt::fmt PkgConfig::zlib)
# Each request starts and stops several timers.
set_source_files_properties(clock.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
