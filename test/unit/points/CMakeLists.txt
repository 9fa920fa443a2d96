coilgate_test(points SOURCES failsafe_test.cpp inverter_test.cpp plan_test.cpp points_test.cpp soundness_test.cpp source_test.cpp
  sunspec_test.cpp wide_points_test.cpp USES coilgate_points)
