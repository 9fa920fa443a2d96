coilgate_test(mqtt SOURCES payload_test.cpp USES coilgate_mqtt)
