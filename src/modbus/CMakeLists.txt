coilgate_library(modbus
  SOURCES framing.cpp line.cpp mbap_scanner.cpp pdu.cpp read_span.cpp reply_scanner.cpp request.cpp
          request_scanner.cpp sniffer.cpp
  USES coilgate_base)
