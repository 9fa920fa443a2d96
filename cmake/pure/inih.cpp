// Stands in for inih where there is no build of it, as far as src/config uses it: the key of one line.
#include <ini.h>

#include <string>

int ini_parse_string(const char* string, ini_handler handler, void* user) {
    std::string key = string;
    const std::size_t separator = key.find_first_of("=:");
    if (separator == std::string::npos) return 1;
    key.erase(separator);
    key.erase(key.find_last_not_of(" \t") + 1);
    return handler(user, "", key.c_str(), "") != 0 ? 0 : 1;
}
