coilgate_test(listeners SOURCES servers_test.cpp USES coilgate_listeners)
