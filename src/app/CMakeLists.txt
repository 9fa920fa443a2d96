add_executable(coilgate check.cpp explain.cpp gateway.cpp main.cpp process.cpp run.cpp)
target_link_libraries(coilgate PRIVATE coilgate_links coilgate_listeners coilgate_mqtt coilgate_tools)
set_source_files_properties(main.cpp run.cpp PROPERTIES COMPILE_DEFINITIONS COILGATE_VERSION="${PROJECT_VERSION}")
set_target_properties(coilgate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
