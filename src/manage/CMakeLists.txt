coilgate_library(manage
  SOURCES block.cpp connection.cpp document.cpp editor.cpp field.cpp import.cpp import_command.cpp
          json.cpp mbusd.cpp routing.cpp rules.cpp units.cpp
  USES coilgate_config nlohmann_json::nlohmann_json PkgConfig::inih)
# None of this runs for a Modbus request, so its size counts for more than its speed.
target_compile_options(coilgate_manage PRIVATE $<$<CONFIG:Release>:-Os>)
