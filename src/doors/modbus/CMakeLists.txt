coilgate_library(listeners
  SOURCES bus_server.cpp mbap_server.cpp serial_listener.cpp socket_listener.cpp
  USES coilgate_router coilgate_io)
