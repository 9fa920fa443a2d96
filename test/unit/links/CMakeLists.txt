coilgate_test(links SOURCES links_test.cpp USES coilgate_links)
