coilgate_library(config COLD
  SOURCES bacnet_section.cpp cross_check.cpp device_section.cpp dial_in.cpp failsafe_check.cpp file.cpp
          gateway_section.cpp http_section.cpp ini.cpp link_check.cpp load.cpp mqtt_section.cpp peer_section.cpp port_sections.cpp
          profile_file.cpp profile_overlay.cpp profile_references.cpp profile_sections.cpp profile_text.cpp
          profile_values.cpp root_settings.cpp rule_check.cpp rule_section.cpp schema.cpp
          section_reader.cpp shared_options.cpp state_check.cpp switched_off.cpp topic.cpp uci.cpp
          uci_differences.cpp uci_lexer.cpp unit_section.cpp value.cpp
  USES coilgate_profile coilgate_rules PkgConfig::inih)

# The shipped profiles are built in as one compressed text, each behind a form feed and a line with its name.
file(GLOB profiles CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/conf/profiles/*.ini)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${profiles})
string(ASCII 12 form_feed)
set(joined ${CMAKE_CURRENT_BINARY_DIR}/shipped_profiles)
file(WRITE ${joined} "")
foreach(profile IN LISTS profiles)
  cmake_path(GET profile STEM name)
  file(READ ${profile} text)
  file(APPEND ${joined} "${form_feed}${name}\n${text}")
endforeach()
include(${PROJECT_SOURCE_DIR}/cmake/Pack.cmake)
coilgate_pack(${joined} packed)
file(CONFIGURE OUTPUT shipped_profiles.inc CONTENT "@packed@\n" @ONLY)
set_source_files_properties(profile_text.cpp PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)
coilgate_headers(coilgate_config PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
