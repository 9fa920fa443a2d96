coilgate_test(points SOURCES points_test.cpp USES coilgate_points)
