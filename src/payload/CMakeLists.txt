coilgate_library(payload
  SOURCES json_format.cpp payload.cpp text_format.cpp
  USES coilgate_router PkgConfig::modbus nlohmann_json::nlohmann_json)
