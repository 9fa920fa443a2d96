coilgate_library(config COLD
  SOURCES cross_check.cpp file.cpp http_section.cpp load.cpp mqtt_section.cpp options.cpp routing_sections.cpp rule_section.cpp
          topic.cpp uci.cpp
  USES coilgate_rules)
