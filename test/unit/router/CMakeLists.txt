coilgate_test(router SOURCES router_test.cpp USES coilgate_router)
