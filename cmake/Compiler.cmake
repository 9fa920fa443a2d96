set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# Replaced and not set, so that a toolchain's own choice stays: OpenWrt builds Release with -Os.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

# Settings are built with designated initialisers that leave the other members at their defaults.
add_compile_options(-Wall -Wextra -Wpedantic -Wconversion -Wnon-virtual-dtor
                    -Wno-missing-field-initializers)
if(COILGATE_WERROR)
  add_compile_options(-Werror)
endif()
if(COILGATE_SANITIZE)
  add_compile_options(-fsanitize=${COILGATE_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${COILGATE_SANITIZE})
endif()

include(${CMAKE_CURRENT_LIST_DIR}/Release.cmake)

# coilgate_library(NAME SOURCES file... [USES target...] [COLD]) makes the target coilgate_NAME.
# COLD is for code that no Modbus request runs, whose size counts for more than its speed.
function(coilgate_library name)
  cmake_parse_arguments(ARG "COLD" "" "SOURCES;USES" ${ARGN})
  add_library(coilgate_${name} STATIC ${ARG_SOURCES})
  target_include_directories(coilgate_${name} PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR})
  target_link_libraries(coilgate_${name} PUBLIC ${ARG_USES})
  if(ARG_COLD)
    target_compile_options(coilgate_${name} PRIVATE $<$<CONFIG:Release>:-Os>)
  endif()
endfunction()
