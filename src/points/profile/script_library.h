#pragma once

#include <lua.hpp>

namespace coilgate::profile::script {

/// Sets the globals that a script may use. Raises a Lua error when memory runs out.
void open_library(lua_State* lua);

}  // namespace coilgate::profile::script
