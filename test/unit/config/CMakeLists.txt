coilgate_test(config SOURCES device_test.cpp load_test.cpp profile_keys_test.cpp profile_test.cpp schema_test.cpp shipped_test.cpp syntax_test.cpp
  root_settings_test.cpp sets_test.cpp uci_differences_test.cpp
  USES coilgate_config)
