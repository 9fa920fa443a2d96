coilgate_test(rules SOURCES engine_test.cpp property_test.cpp USES coilgate_rules)
