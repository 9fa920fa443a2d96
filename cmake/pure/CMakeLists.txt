# The parts that do no I/O, with their tests, for a processor that has a compiler and no libraries:
# fmt is used as headers, and GoogleTest is built from the sources in Debian's googletest package.
cmake_minimum_required(VERSION 3.24)
project(coilgate_pure LANGUAGES C CXX)
cmake_path(SET PROJECT_SOURCE_DIR NORMALIZE ${CMAKE_CURRENT_LIST_DIR}/../..)
string(REGEX REPLACE "/$" "" PROJECT_SOURCE_DIR ${PROJECT_SOURCE_DIR})

include(FetchContent)
FetchContent_Declare(GTest SOURCE_DIR /usr/src/googletest OVERRIDE_FIND_PACKAGE)
FetchContent_MakeAvailable(GTest)

add_library(fmt::fmt INTERFACE IMPORTED)
target_compile_definitions(fmt::fmt INTERFACE FMT_HEADER_ONLY)

set(COILGATE_LUA OFF)
include(${PROJECT_SOURCE_DIR}/cmake/Compiler.cmake)
add_library(inih STATIC inih.cpp)
add_library(PkgConfig::inih ALIAS inih)
enable_testing()
add_subdirectory(${PROJECT_SOURCE_DIR}/test/unit unit)

add_custom_target(pure_tests)
foreach(folder src/base src/modbus rules src/points/profile src/config src/router)
  add_subdirectory(${PROJECT_SOURCE_DIR}/${folder} ${folder})
  cmake_path(GET folder FILENAME part)
  if(TARGET test_${part})
    add_dependencies(pure_tests test_${part})
    add_test(NAME pure_${part} COMMAND test_${part} --gtest_brief=1)
  endif()
endforeach()
