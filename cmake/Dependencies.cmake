find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(fmt REQUIRED)
pkg_check_modules(event REQUIRED IMPORTED_TARGET libevent_core libevent_extra)
pkg_check_modules(inih REQUIRED IMPORTED_TARGET inih)
pkg_check_modules(modbus REQUIRED IMPORTED_TARGET libmodbus)
pkg_check_modules(mosquitto REQUIRED IMPORTED_TARGET libmosquitto>=2.0)
pkg_check_modules(zlib REQUIRED IMPORTED_TARGET zlib)
if(COILGATE_YAML)
  pkg_check_modules(yaml REQUIRED IMPORTED_TARGET yaml-0.1)
endif()

# Its pkg-config file also asks for the all-in-one libevent, a second copy of core and extra. OpenWrt has that in
# a package of its own, and its linker keeps a library that is not needed.
if(COILGATE_WEB)
  pkg_check_modules(event_tls REQUIRED IMPORTED_TARGET libevent_openssl)
  list(FILTER event_tls_LINK_LIBRARIES INCLUDE REGEX "event_openssl[^/]*$")
  set_target_properties(PkgConfig::event_tls PROPERTIES INTERFACE_LINK_LIBRARIES "${event_tls_LINK_LIBRARIES}")
endif()

# OpenWrt's package of it has a pkg-config file and no CMake package.
pkg_check_modules(json REQUIRED IMPORTED_TARGET GLOBAL nlohmann_json>=3)
add_library(nlohmann_json::nlohmann_json ALIAS PkgConfig::json)

# OpenWrt's package of it has no pkg-config file.
if(COILGATE_LUA)
  find_path(LUA_INCLUDE_DIR lua.hpp PATH_SUFFIXES lua5.4 lua54 REQUIRED)
  find_library(LUA_LIBRARY NAMES lua5.4 lua54 lua REQUIRED)
  add_library(Lua::lua INTERFACE IMPORTED)
  target_include_directories(Lua::lua INTERFACE ${LUA_INCLUDE_DIR})
  target_link_libraries(Lua::lua INTERFACE ${LUA_LIBRARY})
endif()

# The program loads it only when a buffer is configured, so that other gateways spend no memory on it. A static
# program cannot load a library, and links it.
if(COILGATE_BUFFER)
  find_path(SQLITE_INCLUDE_DIR sqlite3.h REQUIRED)
  add_library(SQLite::api INTERFACE IMPORTED)
  target_include_directories(SQLite::api INTERFACE ${SQLITE_INCLUDE_DIR})
  if(COILGATE_SQLITE_LINKED)
    find_library(SQLITE_LIBRARY sqlite3 REQUIRED)
    target_link_libraries(SQLite::api INTERFACE ${SQLITE_LIBRARY})
    target_compile_definitions(SQLite::api INTERFACE COILGATE_SQLITE_LINKED=1)
  else()
    target_link_libraries(SQLite::api INTERFACE ${CMAKE_DL_LIBS})
  endif()
endif()
