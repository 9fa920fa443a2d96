coilgate_test(web SOURCES throttle_test.cpp USES coilgate_base)
