coilgate_library(base COLD
  SOURCES arguments.cpp clock.cpp inflate.cpp ip.cpp line_lock.cpp log.cpp range_set.cpp text.cpp line_speed.cpp
  USES fmt::fmt PkgConfig::zlib)
