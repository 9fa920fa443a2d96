coilgate_library(edit COLD
  SOURCES block.cpp connection.cpp document.cpp editor.cpp field.cpp json.cpp member.cpp peers.cpp
          routing.cpp rules.cpp schema_json.cpp units.cpp
  USES coilgate_config nlohmann_json::nlohmann_json)
