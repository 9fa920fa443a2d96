if(COILGATE_BACNET)
  coilgate_test(bacnet SOURCES bacnet_test.cpp USES coilgate_bacnet)
endif()
