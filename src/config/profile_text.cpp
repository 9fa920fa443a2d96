#include "config/profile_text.h"

#include <array>

#include "base/format.h"
#include "base/text.h"
#include "config/file.h"

namespace coilgate::config {
namespace {

struct Shipped {
    std::string_view name;
    std::string_view text;
};

constexpr std::array shipped{
#include "shipped_profiles.inc"
};

constexpr std::size_t deepest_extends = 8;

std::string shipped_text(std::string_view name) {
    if (name.ends_with(".ini")) name.remove_suffix(4);
    std::vector<std::string_view> names;
    for (const Shipped& each : shipped) {
        if (each.name == lower(name)) return std::string(each.text);
        names.push_back(each.name);
    }
    throw BadInput("there is no such file, and no shipped profile of that name" + suggest(name, names));
}

}  // namespace

std::string find_profile_file(const std::string& name, const std::string& base_file,
                              const std::string& folder) {
    std::string path = locate(name, base_file);
    if (name.find('/') != std::string::npos || (name.find('.') != std::string::npos && exists(path)))
        return path;
    for (const char* ending : {".ini", ""}) {
        path = fmt::format("{}/{}{}", folder, name, ending);
        if (!folder.empty() && exists(path)) return path;
    }
    return "";
}

ProfileText open_profile(const std::string& name, const std::string& path, const std::string& folder) {
    if (path.empty()) return {shipped_text(name), name};
    return {normalise_text(read_file(path)), path, folder, true};
}

ProfileText open_base(const std::string& name, const ProfileText& child) {
    std::string path;
    if (child.is_file) {
        path = find_profile_file(name, child.path, child.path.substr(0, child.path.rfind('/')));
        if (path.empty()) path = find_profile_file(name, child.path, child.folder);
        // A file may take the name of the shipped profile that it adapts.
        if (name.find('/') == std::string::npos && real_path(path) == real_path(child.path)) path.clear();
    }
    ProfileText base = open_profile(name, path, child.folder);
    base.extended_by = &child;
    std::size_t depth = 0;
    for (const ProfileText* each = &child; each != nullptr; each = each->extended_by) {
        if (base.is_file && each->is_file && real_path(each->path) == real_path(path))
            throw BadInput("the profiles extend each other in a cycle");
        if (++depth > deepest_extends)
            throw BadInput(fmt::format("at most {} profiles may stand behind one", deepest_extends));
    }
    return base;
}

}  // namespace coilgate::config
