coilgate_library(config COLD
  SOURCES bacnet_section.cpp cross_check.cpp device_section.cpp dial_in.cpp file.cpp gateway_section.cpp
          http_section.cpp ini.cpp link_check.cpp load.cpp mqtt_section.cpp peer_section.cpp port_sections.cpp
          profile_file.cpp profile_overlay.cpp profile_references.cpp profile_sections.cpp profile_text.cpp
          profile_values.cpp root_settings.cpp rule_check.cpp rule_section.cpp schema.cpp
          section_reader.cpp shared_options.cpp switched_off.cpp topic.cpp uci.cpp
          uci_differences.cpp uci_lexer.cpp unit_section.cpp value.cpp
  USES coilgate_profile coilgate_rules PkgConfig::inih)

# The shipped profiles are built in, with their comments blanked.
file(GLOB profiles CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/conf/profiles/*.ini)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${profiles})
set(shipped "")
foreach(profile IN LISTS profiles)
  cmake_path(GET profile STEM name)
  file(READ ${profile} text)
  string(REGEX REPLACE "\n#[^\n]*" "\n" text "\n${text}")
  string(SUBSTRING "${text}" 1 -1 text)
  string(APPEND shipped "Shipped{\"${name}\", R\"ini(${text})ini\"},\n")
endforeach()
file(CONFIGURE OUTPUT shipped_profiles.inc CONTENT "@shipped@" @ONLY)
coilgate_headers(coilgate_config PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
