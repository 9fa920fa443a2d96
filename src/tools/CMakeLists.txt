coilgate_library(tools
  SOURCES commands.cpp
  USES coilgate_modbus PkgConfig::modbus Threads::Threads)
