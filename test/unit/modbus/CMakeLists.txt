coilgate_test(modbus SOURCES protocol_test.cpp USES coilgate_modbus)
