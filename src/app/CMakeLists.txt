coilgate_library(app COLD
  SOURCES failsafe_file.cpp file_rights.cpp gateway.cpp keeper.cpp process.cpp service.cpp stats_file.cpp
  USES coilgate_bacnet coilgate_edit coilgate_links coilgate_listeners coilgate_mqtt coilgate_peers)
target_compile_definitions(coilgate_app PUBLIC COILGATE_VERSION="${PROJECT_VERSION}" COILGATE_WEB=$<BOOL:${COILGATE_WEB}>)
if(COILGATE_WEB)
  target_link_libraries(coilgate_app PUBLIC coilgate_web)
endif()
