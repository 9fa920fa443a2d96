if(COILGATE_BUFFER)
  coilgate_test(buffer SOURCES backlog_test.cpp USES coilgate_buffer)
endif()
