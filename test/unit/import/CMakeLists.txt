coilgate_test(import SOURCES import_test.cpp table_test.cpp USES coilgate_import)
if(COILGATE_YAML)
  target_sources(test_import PRIVATE home_assistant_test.cpp)
endif()
