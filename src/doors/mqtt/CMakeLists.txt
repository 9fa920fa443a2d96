coilgate_library(mqtt
  SOURCES discovery.cpp door.cpp inventory.cpp topics.cpp
  USES coilgate_broker coilgate_points)
set_source_files_properties(discovery.cpp inventory.cpp topics.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-Os>)
