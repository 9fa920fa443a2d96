coilgate_test(payload SOURCES payload_test.cpp USES coilgate_payload)
