coilgate_library(mqtt COLD
  SOURCES discovery.cpp door.cpp inventory.cpp state_json.cpp states.cpp topics.cpp topics_incoming.cpp topics_renewal.cpp
  USES coilgate_broker coilgate_buffer coilgate_points)
