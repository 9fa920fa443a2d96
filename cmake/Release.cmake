include(CheckCXXCompilerFlag)
include(CheckCXXSourceCompiles)
include(CheckIPOSupported)
include(CheckPIESupported)
include(CMakeDependentOption)

option(COILGATE_RELEASE_FLAGS "Harden and shrink release builds; OFF where a distribution gives its own flags" ON)
if(NOT COILGATE_RELEASE_FLAGS OR COILGATE_SANITIZE OR NOT CMAKE_BUILD_TYPE MATCHES "Rel")
  return()
endif()

# With LTO each link compiles the whole program again, which is too slow between an edit and its test.
cmake_dependent_option(COILGATE_LTO "Optimise at link time" ON "NOT COILGATE_TESTS;NOT COILGATE_WERROR" OFF)
if(COILGATE_LTO)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
endif()

add_compile_options(-ffunction-sections -fdata-sections)
add_link_options(LINKER:--gc-sections,--as-needed,-O1)
# Sorted by name, the functions of a namespace lie together. So a feature that is not used is not paged in.
add_link_options(-ffunction-sections LINKER:--sort-section=name)

# Packed relocations save 40 KiB. A loader that does not know them would crash.
check_cxx_source_compiles("
  #include <features.h>
  #if !defined(__x86_64__) || !__GLIBC_PREREQ(2, 36)
  #error
  #endif
  int main() {}" COILGATE_HAS_PACKED_RELOCATIONS)
if(COILGATE_HAS_PACKED_RELOCATIONS)
  add_link_options(LINKER:-z,pack-relative-relocs)
endif()

check_pie_supported()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-fstack-protector-strong -Werror=format-security)
# A failed check still names its file, line and function. With all template arguments, the names take 120 KiB.
add_compile_definitions(_GLIBCXX_ASSERTIONS $<$<CXX_COMPILER_ID:GNU>:__PRETTY_FUNCTION__=__func__>)
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack)
if(NOT CMAKE_CXX_FLAGS MATCHES "_FORTIFY_SOURCE")
  # Some compilers define it themselves.
  add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()
# Each of these exists only on some processors.
foreach(flag -fstack-clash-protection -fcf-protection -mbranch-protection=standard)
  string(MAKE_C_IDENTIFIER "COILGATE_HAS${flag}" supported)
  check_cxx_compiler_flag(${flag} ${supported})
  if(${supported})
    add_compile_options(${flag})
  endif()
endforeach()
