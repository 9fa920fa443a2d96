coilgate_test(simulation SOURCES plant.cpp merging_test.cpp simulation_test.cpp USES coilgate_links)
