coilgate_library(mqtt
  SOURCES discovery.cpp door.cpp inventory.cpp state_json.cpp states.cpp topics.cpp topics_incoming.cpp topics_renewal.cpp
  USES coilgate_broker coilgate_buffer coilgate_points)
set_source_files_properties(discovery.cpp inventory.cpp state_json.cpp states.cpp topics.cpp topics_incoming.cpp
  topics_renewal.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-Os>)
