file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
coilgate_test(router SOURCES ${sources} USES coilgate_router)
