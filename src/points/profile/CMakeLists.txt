coilgate_library(profile COLD
  SOURCES bacnet.cpp codec.cpp codec_check.cpp codec_held.cpp codec_number.cpp codec_patterns.cpp codec_script.cpp
          codec_states.cpp codec_text.cpp decimal.cpp exact.cpp formula.cpp home_assistant.cpp layout.cpp
          sunspec.cpp units.cpp
  USES coilgate_modbus)

if(COILGATE_LUA)
  target_sources(coilgate_profile PRIVATE script.cpp script_library.cpp)
  target_link_libraries(coilgate_profile PRIVATE Lua::lua)
else()
  target_sources(coilgate_profile PRIVATE script_absent.cpp)
endif()
coilgate_unite_folders(coilgate_profile)
