coilgate_test(modbus SOURCES mbap_scanner_test.cpp protocol_test.cpp scanner_test.cpp USES coilgate_modbus)
