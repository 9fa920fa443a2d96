coilgate_test(profile SOURCES codec_test.cpp USES coilgate_profile)
target_compile_definitions(test_profile PRIVATE COILGATE_LUA=$<BOOL:${COILGATE_LUA}>)
