coilgate_test(simulation SOURCES plant.cpp simulation_test.cpp USES coilgate_links)
