#include "config/profile_text.h"

#include "base/format.h"
#include "base/inflate.h"
#include "base/text.h"
#include "config/file.h"

namespace coilgate::config {
namespace {

constexpr std::size_t deepest_extends = 8;

}  // namespace

std::vector<ShippedProfile> shipped_profiles() {
    const std::string all = inflated(
#include "shipped_profiles.inc"
        , Packing::gzip);
    std::vector<ShippedProfile> profiles;
    for (const std::string_view each : words(all, "\f")) {
        const std::size_t end = each.find('\n');
        profiles.push_back({std::string(each.substr(0, end)), std::string(each.substr(end + 1))});
    }
    return profiles;
}

std::string shipped_text(std::string_view name, std::string_view complaint) {
    if (name.ends_with(".ini")) name.remove_suffix(4);
    std::vector<ShippedProfile> profiles = shipped_profiles();
    std::vector<std::string_view> names{sunspec_name};
    for (ShippedProfile& each : profiles) {
        if (each.name == lower(name)) return std::move(each.text);
        names.push_back(each.name);
    }
    if (lower(name) == sunspec_name)
        throw BadInput("sunspec is no file: its points come from the device itself");
    const std::string advice = suggest(name, names);
    throw BadInput(std::string(complaint) + (advice.empty() ? "; 'coilgate profiles' lists them" : advice));
}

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
    if (path.empty() && lower(name) == sunspec_name) return {.path = name, .is_sunspec = true};
    if (path.empty())
        return {shipped_text(name, "there is no such file, and no shipped profile of that name"), name};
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
    if (base.is_sunspec)
        throw BadInput("its points come from the device; give the unit a second device for further ones");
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
