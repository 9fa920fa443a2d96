coilgate_library(broker
  SOURCES client.cpp connection.cpp
  USES coilgate_io PkgConfig::mosquitto)
