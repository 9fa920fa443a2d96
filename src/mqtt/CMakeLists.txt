coilgate_library(mqtt
  SOURCES client.cpp connection.cpp door.cpp json_format.cpp payload.cpp text_format.cpp
  USES coilgate_router coilgate_io PkgConfig::mosquitto nlohmann_json::nlohmann_json)
