// The part of Lua's library that cannot get around the limits. A C function counts as one step, so each one
// here does work in proportion to the memory it touches. Patterns and table.move do not; pcall and coroutines
// would catch the error that ends a script; a metatable's __gc would run with the step counter off.
#include "points/profile/script_library.h"

#include <algorithm>
#include <initializer_list>
#include <string_view>

namespace coilgate::profile::script {
namespace {

constexpr lua_Integer most_repeats = 4096;

/// Removes all other fields from the table on top of the stack.
void keep_only(lua_State* lua, std::initializer_list<std::string_view> names) {
    lua_pushnil(lua);
    while (lua_next(lua, -2) != 0) {
        lua_pop(lua, 1);
        if (std::ranges::find(names, std::string_view(lua_tostring(lua, -1))) != names.end()) continue;
        lua_pushvalue(lua, -1);
        lua_pushnil(lua);
        lua_rawset(lua, -4);
    }
}

int call_original(lua_State* lua) { return lua_tocfunction(lua, lua_upvalueindex(1))(lua); }

/// Repeating an empty string takes time and no memory.
int guard_count(lua_State* lua) {
    luaL_argcheck(lua, luaL_checkinteger(lua, 2) <= most_repeats, 2, "too large");
    return call_original(lua);
}

/// A small table with holes can have a length of billions.
int guard_length(lua_State* lua) {
    luaL_argcheck(lua, luaL_len(lua, 1) <= most_repeats, 1, "too long");
    return call_original(lua);
}

void guard(lua_State* lua, const char* name, lua_CFunction wrapper) {
    lua_getfield(lua, -1, name);
    lua_pushcclosure(lua, wrapper, 1);
    lua_setfield(lua, -2, name);
}

}  // namespace

void open_library(lua_State* lua) {
    luaL_requiref(lua, LUA_GNAME, luaopen_base, 0);
    keep_only(lua, {"assert", "error", "ipairs", "next", "pairs", "select", "tonumber", "tostring", "type"});

    luaL_requiref(lua, LUA_STRLIBNAME, luaopen_string, 1);
    keep_only(lua,
              {"byte", "char", "format", "len", "lower", "pack", "rep", "reverse", "sub", "unpack", "upper"});
    guard(lua, "rep", guard_count);

    luaL_requiref(lua, LUA_TABLIBNAME, luaopen_table, 1);
    keep_only(lua, {"concat", "insert", "pack", "remove", "unpack"});
    guard(lua, "insert", guard_length);
    guard(lua, "remove", guard_length);

    luaL_requiref(lua, LUA_MATHLIBNAME, luaopen_math, 1);
    for (const char* name : {"random", "randomseed"}) {
        lua_pushnil(lua);
        lua_setfield(lua, -2, name);
    }
    lua_pop(lua, 4);
}

}  // namespace coilgate::profile::script
