coilgate_test(broker SOURCES broker_test.cpp USES coilgate_broker)
