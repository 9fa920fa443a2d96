// Stands in for script.cpp in a build without Lua.
#include "base/text.h"
#include "points/profile/script.h"

namespace coilgate::profile::script {

void check(std::string_view name, std::string_view /*source*/) {
    throw BadInput(std::string(name) + " needs Lua, and this program was built with COILGATE_LUA off");
}

Datum run(std::string_view name, std::string_view source, std::span<const Variable> /*variables*/) {
    check(name, source);
    return {};
}

}  // namespace coilgate::profile::script
