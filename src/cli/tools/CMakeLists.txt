coilgate_library(tools COLD
  SOURCES callers.cpp client.cpp client_commands.cpp commands.cpp context.cpp devices.cpp faults.cpp options.cpp
          plausible.cpp played_profile.cpp reply_search.cpp responder.cpp rtu_input.cpp serial_server.cpp
          simulate.cpp sniff.cpp sockets.cpp system.cpp tcp_server.cpp udp_server.cpp
  USES coilgate_config coilgate_modbus coilgate_profile PkgConfig::modbus)
