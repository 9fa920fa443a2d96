// A Lua error is a longjmp. So the functions that Lua calls hold nothing with a destructor and throw nothing,
// and the others use only those parts of its API that raise no error.
#include "points/profile/script.h"

#include <chrono>
#include <cstdlib>
#include <ctime>
#include <memory>

#include "base/format.h"
#include "base/text.h"
#include "points/profile/script_library.h"

static_assert(LUA_VERSION_NUM == 504 && sizeof(lua_Integer) == sizeof(std::int64_t));

namespace coilgate::profile::script {
namespace {

constexpr std::size_t longest_source = 4096;
constexpr int most_steps = 10'000;
constexpr int steps_per_check = 100;
// Steps on long strings or tables are slow, though they allocate nothing. The limits on sizes bound one such
// step, and the limit on time their sum.
constexpr std::chrono::milliseconds most_time{2};
constexpr std::size_t most_memory = 256 * 1024;
constexpr std::size_t largest_block = 40 * 1024;   // a table of 2000 coils
constexpr std::size_t largest_string = 1024 + 32;  // with Lua's header
constexpr std::size_t longest_message = 200;

struct Job {
    std::string chunk_name;
    std::string expression;
    std::string_view source;
    std::span<const Variable> variables;
    bool execute = false;
    std::size_t allocated = 0;
    int steps = 0;
    std::chrono::nanoseconds deadline{};
};

/// Freed memory is not given back to the budget, which so bounds the copying too.
void* allocate(void* context, void* block, std::size_t old_size, std::size_t size) {
    if (size == 0) {
        std::free(block);
        return nullptr;
    }
    if (block == nullptr || size > old_size) {
        Job& job = *static_cast<Job*>(context);
        // For a new block, Lua gives its type in place of the old size.
        const bool string = block == nullptr && old_size == LUA_TSTRING;
        if (size > (string ? largest_string : largest_block) || size > most_memory - job.allocated)
            return nullptr;
        job.allocated += size;
    }
    return std::realloc(block, size);
}

Job& job_of(lua_State* lua) {
    void* context = nullptr;
    lua_getallocf(lua, &context);
    return *static_cast<Job*>(context);
}

/// Of this thread, so that a busy machine fails no script.
std::chrono::nanoseconds processor_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

void count_steps(lua_State* lua, lua_Debug* /*where*/) {
    Job& job = job_of(lua);
    if (job.steps == 0) job.deadline = processor_time() + most_time;
    job.steps += steps_per_check;
    if (job.steps >= most_steps || processor_time() > job.deadline)
        luaL_error(lua, "the script runs too long");
}

void push(lua_State* lua, const Datum& datum) {
    if (const auto* truth = std::get_if<bool>(&datum)) {
        lua_pushboolean(lua, *truth);
    } else if (const auto* integer = std::get_if<std::int64_t>(&datum)) {
        lua_pushinteger(lua, *integer);
    } else if (const auto* number = std::get_if<double>(&datum)) {
        lua_pushnumber(lua, *number);
    } else if (const auto* text = std::get_if<std::string>(&datum)) {
        lua_pushlstring(lua, text->data(), text->size());
    } else if (const auto* registers = std::get_if<std::vector<std::uint16_t>>(&datum)) {
        lua_createtable(lua, static_cast<int>(registers->size()), 0);
        lua_Integer index = 0;
        for (const std::uint16_t word : *registers) {
            lua_pushinteger(lua, word);
            lua_rawseti(lua, -2, ++index);
        }
    } else {
        lua_pushnil(lua);
    }
}

int perform(lua_State* lua) {
    const Job& job = job_of(lua);
    const auto load = [&](std::string_view text) {
        return luaL_loadbufferx(lua, text.data(), text.size(), job.chunk_name.c_str(), "t") == LUA_OK;
    };
    if (!load(job.expression)) {
        // Without the word, it can only have been meant as an expression.
        if (job.source.find("return") == std::string_view::npos || !load(job.source)) return lua_error(lua);
    }
    if (!job.execute) return 0;
    open_library(lua);
    for (const Variable& variable : job.variables) {
        push(lua, variable.value);
        lua_setglobal(lua, variable.name);
    }
    lua_sethook(lua, count_steps, LUA_MASKCOUNT, steps_per_check);
    lua_call(lua, 0, 1);
    return 1;
}

std::string top_string(lua_State* lua) {
    std::size_t size = 0;
    const char* text = lua_tolstring(lua, -1, &size);
    return {text, size};
}

std::vector<std::uint16_t> top_registers(lua_State* lua, std::string_view name) {
    std::vector<std::uint16_t> registers;
    for (lua_Integer index = 1; lua_rawgeti(lua, -1, index) != LUA_TNIL; ++index) {
        int whole = lua_isboolean(lua, -1);
        const lua_Integer word = whole != 0 ? lua_toboolean(lua, -1) : lua_tointegerx(lua, -1, &whole);
        if (whole == 0 || word < 0 || word > UINT16_MAX) {
            throw BadInput(fmt::format("{}: item {} is not a whole number from 0 to 65535", name, index));
        }
        registers.push_back(static_cast<std::uint16_t>(word));
        lua_pop(lua, 1);
    }
    return registers;
}

Datum evaluate(std::string_view name, std::string_view source, std::span<const Variable> variables,
               bool execute) {
    if (source.size() > longest_source) {
        throw BadInput(fmt::format("{}: the script has more than {} bytes", name, longest_source));
    }
    Job job{fmt::format("={}", name), fmt::format("return {}", source), source, variables, execute};
    const std::unique_ptr<lua_State, void (*)(lua_State*)> state(lua_newstate(allocate, &job), lua_close);
    lua_State* lua = state.get();
    if (lua == nullptr) throw BadInput(fmt::format("{}: not enough memory", name));
    lua_gc(lua, LUA_GCSTOP);
    lua_pushcfunction(lua, perform);
    if (lua_pcall(lua, 0, 1, 0) != LUA_OK) {
        const std::string reason = lua_type(lua, -1) == LUA_TSTRING ? top_string(lua) : "the script failed";
        const std::string message = printable(reason.substr(0, longest_message));
        throw BadInput(message.starts_with(name) ? message : fmt::format("{}: {}", name, message));
    }
    switch (lua_type(lua, -1)) {
    case LUA_TBOOLEAN: return lua_toboolean(lua, -1) != 0;
    case LUA_TNUMBER:
        if (lua_isinteger(lua, -1) != 0) return std::int64_t{lua_tointeger(lua, -1)};
        return lua_tonumber(lua, -1);
    case LUA_TSTRING: return top_string(lua);
    case LUA_TTABLE: return top_registers(lua, name);
    default: return {};
    }
}

}  // namespace

void check(std::string_view name, std::string_view source) { evaluate(name, source, {}, false); }

Datum run(std::string_view name, std::string_view source, std::span<const Variable> variables) {
    return evaluate(name, source, variables, true);
}

}  // namespace coilgate::profile::script
