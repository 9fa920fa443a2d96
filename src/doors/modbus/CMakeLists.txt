coilgate_library(listeners COLD
  SOURCES bus_server.cpp datagram_listener.cpp datagram_master.cpp datagram_server.cpp mbap_server.cpp
          reply_order.cpp serial_listener.cpp server.cpp socket_listener.cpp
  USES coilgate_router coilgate_io)
