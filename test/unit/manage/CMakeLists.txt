coilgate_test(manage SOURCES import_test.cpp random_test.cpp routing_test.cpp rules_test.cpp USES coilgate_manage)
