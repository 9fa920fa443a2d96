add_executable(coilgate check.cpp explain.cpp fingerprint.cpp import_command.cpp main.cpp run.cpp status.cpp)
target_link_libraries(coilgate PRIVATE coilgate_app coilgate_import coilgate_tools)
target_compile_options(coilgate PRIVATE $<$<CONFIG:Release>:-Os>)
set_target_properties(coilgate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
