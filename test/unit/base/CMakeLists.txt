coilgate_test(base SOURCES base_test.cpp USES coilgate_base)
