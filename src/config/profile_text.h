// Where the text of a profile comes from: a file, or the program itself.
#pragma once

#include <string>
#include <vector>

namespace coilgate::config {

inline constexpr std::string_view sunspec_name = "sunspec";

struct ShippedProfile {
    std::string name;
    std::string text;
};

std::vector<ShippedProfile> shipped_profiles();
/// Throws BadInput, with the complaint and a suggestion, if there is none of that name.
std::string shipped_text(std::string_view name, std::string_view complaint);

/// A profile's text, and where to look for the one that it extends.
struct ProfileText {
    std::string text;
    std::string path;  ///< or the name of a shipped one
    std::string folder;
    bool is_file = false;
    bool is_sunspec = false;
    const ProfileText* extended_by = nullptr;
};

/// The file that `name` stands for, or nothing if that is left to the shipped profiles.
std::string find_profile_file(const std::string& name, const std::string& base_file,
                              const std::string& folder);

/// With an empty `path`, the shipped profile `name`. Throws BadInput.
ProfileText open_profile(const std::string& name, const std::string& path, const std::string& folder);

/// The profile that `child` extends. Throws BadInput.
ProfileText open_base(const std::string& name, const ProfileText& child);

}  // namespace coilgate::config
