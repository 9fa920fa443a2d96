coilgate_test(modbus SOURCES protocol_test.cpp scanner_test.cpp USES coilgate_modbus)
