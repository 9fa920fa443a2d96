coilgate_library(import COLD
  SOURCES cells.cpp cells_numbers.cpp columns.cpp csv.cpp draft.cpp import.cpp mbusd.cpp profiles.cpp table.cpp
          table_row.cpp workbook.cpp zip.cpp
  USES coilgate_edit PkgConfig::inih)

if(COILGATE_YAML)
  target_sources(coilgate_import PRIVATE home_assistant.cpp home_assistant_entity.cpp yaml.cpp)
  target_link_libraries(coilgate_import PRIVATE PkgConfig::yaml)
else()
  target_sources(coilgate_import PRIVATE yaml_absent.cpp)
endif()
coilgate_unite_folders(coilgate_import)
