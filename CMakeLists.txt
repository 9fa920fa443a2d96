cmake_minimum_required(VERSION 3.20)
project(coilgate VERSION 0.1.0 LANGUAGES CXX)

option(COILGATE_WEB "Build the HTTP API and the web pages" ON)
option(COILGATE_TESTS "Build the unit tests" OFF)
option(COILGATE_BENCH "Build the loads and devices of the benchmark" OFF)
option(COILGATE_WERROR "Treat compiler warnings as errors" OFF)
set(COILGATE_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)

# One folder is one target. A folder may include only those that it links, which all stand above it here.
add_subdirectory(src/base)
add_subdirectory(src/modbus)
add_subdirectory(rules)
add_subdirectory(src/config)
add_subdirectory(src/manage)
add_subdirectory(src/router)
add_subdirectory(src/payload)
add_subdirectory(src/report)
add_subdirectory(src/io)
add_subdirectory(src/links)
add_subdirectory(src/listeners)
add_subdirectory(src/mqtt)
if(COILGATE_WEB)
  add_subdirectory(src/web)
endif()
add_subdirectory(src/tools)
add_subdirectory(src/app)

include(cmake/Packaging.cmake)

if(COILGATE_TESTS)
  enable_testing()
  add_subdirectory(test/unit)
endif()

# Also with the tests, so that the compiler and the linters always see it.
if(COILGATE_BENCH OR COILGATE_TESTS)
  add_subdirectory(test/bench)
endif()
