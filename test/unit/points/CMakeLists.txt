coilgate_test(points SOURCES plan_test.cpp points_test.cpp soundness_test.cpp source_test.cpp
  wide_points_test.cpp USES coilgate_points)
