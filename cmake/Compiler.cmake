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
if(CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
  # GCC takes an included source for a header, in which a file-local type would be a fault.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endif()
if(COILGATE_SANITIZE)
  add_compile_options(-fsanitize=${COILGATE_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${COILGATE_SANITIZE})
endif()

# The name of each lambda's type would take 35 KiB. GoogleTest and the sanitizers need such names.
if(NOT COILGATE_TESTS AND NOT COILGATE_FUZZ AND NOT COILGATE_SANITIZE)
  add_compile_options(-fno-rtti)
endif()

include(${CMAKE_CURRENT_LIST_DIR}/Release.cmake)

# coilgate_headers(TARGET SCOPE folder...) offers these folders to #include "...", and not to #include <...>.
# So no header of ours can stand in for a library's, as src/config/ini.h would for <ini.h>.
function(coilgate_headers target scope)
  foreach(folder IN LISTS ARGN)
    target_compile_options(${target} ${scope} "SHELL:-iquote \"${folder}\"")
  endforeach()
endfunction()

# With CMAKE_UNITY_BUILD each folder is compiled as one file, so that the standard headers are read only once.
# A target can span folders, and the names that sources keep to themselves differ only within one.
function(coilgate_unite_folders target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source OUTPUT_VARIABLE path)
    cmake_path(GET path PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# coilgate_library(NAME SOURCES file... [USES target...] [COLD]) makes the target coilgate_NAME.
# COLD is for code whose size counts for more than its speed: no request runs it, or only around a system call.
function(coilgate_library name)
  cmake_parse_arguments(ARG "COLD" "" "SOURCES;USES" ${ARGN})
  add_library(coilgate_${name} STATIC ${ARG_SOURCES})
  coilgate_headers(coilgate_${name} PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR})
  coilgate_unite_folders(coilgate_${name})
  target_link_libraries(coilgate_${name} PUBLIC ${ARG_USES})
  if(ARG_COLD)
    target_compile_options(coilgate_${name} PRIVATE $<$<CONFIG:Release>:-Os>)
  endif()
endfunction()
