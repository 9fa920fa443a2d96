coilgate_library(tools COLD
  SOURCES client.cpp client_commands.cpp commands.cpp context.cpp devices.cpp options.cpp rtu_input.cpp
          plausible.cpp played_profile.cpp serial_server.cpp simulate.cpp sockets.cpp system.cpp tcp_server.cpp
  USES coilgate_config coilgate_modbus coilgate_profile PkgConfig::modbus)
