find_package(GTest REQUIRED)

# coilgate_test(NAME SOURCES file... [USES target...]) makes the program test_NAME and the ctest entry NAME.
# One entry for a whole folder, since starting a process for each test would take longer than the tests.
function(coilgate_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
  add_executable(test_${name} ${ARG_SOURCES})
  coilgate_headers(test_${name} PRIVATE ${PROJECT_SOURCE_DIR}/test/unit)
  target_compile_definitions(test_${name} PRIVATE COILGATE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  # Optimising GoogleTest's macros takes far longer than running them.
  target_compile_options(test_${name} PRIVATE -O0)
  target_link_libraries(test_${name} PRIVATE ${ARG_USES} GTest::gtest_main)
  add_test(NAME ${name} COMMAND test_${name} --gtest_brief=1)
endfunction()

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt */*/CMakeLists.txt)
foreach(list_file IN LISTS folders)
  cmake_path(GET list_file PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
