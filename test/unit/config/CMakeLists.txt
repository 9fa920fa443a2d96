coilgate_test(config SOURCES load_test.cpp shipped_test.cpp syntax_test.cpp USES coilgate_config)
