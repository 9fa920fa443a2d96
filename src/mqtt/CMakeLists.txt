coilgate_library(mqtt
  SOURCES client.cpp connection.cpp door.cpp
  USES coilgate_payload coilgate_io PkgConfig::mosquitto)
