file(GLOB assets CONFIGURE_DEPENDS assets/*.html assets/*.css assets/*.js assets/*.svg)
add_custom_command(OUTPUT embedded.cpp
  COMMAND ${CMAKE_COMMAND} "-DFILES=${assets}" -DOUTPUT=embedded.cpp -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS ${assets} embed.cmake
  VERBATIM)

coilgate_library(web COLD
  SOURCES access.cpp assets.cpp editor.cpp embedded.cpp http.cpp password.cpp site.cpp
  USES coilgate_io coilgate_edit coilgate_points coilgate_report PkgConfig::event_tls)
set_source_files_properties(site.cpp PROPERTIES COMPILE_DEFINITIONS COILGATE_VERSION="${PROJECT_VERSION}")
set_source_files_properties(embedded.cpp PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)
