coilgate_test(report SOURCES plan_test.cpp USES coilgate_report)
