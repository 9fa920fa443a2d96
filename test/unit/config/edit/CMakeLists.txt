coilgate_test(edit SOURCES random_test.cpp routing_test.cpp rules_test.cpp USES coilgate_edit)
