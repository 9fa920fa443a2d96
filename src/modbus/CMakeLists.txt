coilgate_library(modbus
  SOURCES framing.cpp line.cpp pdu.cpp request.cpp
  USES coilgate_base)
