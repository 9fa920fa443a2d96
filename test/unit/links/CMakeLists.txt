coilgate_test(links SOURCES bus_test.cpp listening_test.cpp slip_test.cpp tcp_test.cpp USES coilgate_links)
