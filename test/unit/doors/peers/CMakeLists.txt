coilgate_test(peers SOURCES peers_test.cpp USES coilgate_links coilgate_peers)
