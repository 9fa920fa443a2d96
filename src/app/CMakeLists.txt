add_executable(coilgate main.cpp)
target_link_libraries(coilgate PRIVATE coilgate_tools)
target_compile_definitions(coilgate PRIVATE COILGATE_VERSION="${PROJECT_VERSION}")
set_target_properties(coilgate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
