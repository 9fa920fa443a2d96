#include "config/profile_file.h"

#include <array>
#include <map>

#include "base/format.h"
#include "config/file.h"
#include "config/ini.h"
#include "config/profile_sections.h"

namespace coilgate::config {
namespace {

struct Shipped {
    std::string_view name;
    std::string_view text;
};

constexpr std::array shipped{
#include "shipped_profiles.inc"
};

class ProfileParser {
public:
    LoadedProfile run(const std::string& text, const Section* overrides, bool wide) {
        keys_.wide = wide;
        // Growing would need the points' memory twice. No point takes fewer than 20 bytes.
        keys_.points.reserve(
            std::min(static_cast<std::size_t>(std::ranges::count(text, '[')), text.size() / 20));
        parse_ini(text, problems_, [this](const Section& section) { read(section); });
        if (overrides != nullptr) {
            Problems reported_with_the_section;
            const Source source{path_, reported_with_the_section};
            SectionReader reader(*overrides, source);
            read_device_keys(reader, keys_);
        }
        complete_points();
        if (problems_.errors() == 0 && keys_.points.empty()) problems_.error(0, "the profile has no points");
        LoadedProfile loaded{.interval = keys_.interval, .problems = problems_.by_line()};
        if (problems_.errors() == 0) loaded.profile = std::make_shared<profile::Profile>(std::move(keys_));
        return loaded;
    }

private:
    /// What is kept of a point's section until [device], which may come last, is known.
    struct Written {
        unsigned line;
        bool byte_order;
        bool word_order;
        bool wide;
    };

    void read(const Section& section) {
        const auto [first, is_new] = lines_.emplace(lower(section.type), section.line);
        const Source source{path_, problems_};
        SectionReader reader(section, source);
        if (!is_new) {
            reader.error("", fmt::format("the name {} is repeated: line {} has it already",
                                         quote(section.type), first->second));
        } else if (section.entries.empty()) {
            reader.error("", fmt::format("section {} has no keys", quote(section.type)));
        } else if (first->first == "device") {
            read_device_keys(reader, keys_);
            if (!reader.finish())
                reader.error("enabled", "a device is switched off in the configuration, not here");
        } else if (auto point = read_point(reader)) {
            keys_.points.push_back(std::move(*point));
            written_.push_back(
                {section.line, reader.has("byte_order"), reader.has("word_order"), reader.has("wide")});
        }
    }

    void complete_points() {
        VerifiedPoints verified;
        for (std::size_t index = 0; index < written_.size() && !problems_.hopeless(); ++index) {
            profile::Point& point = keys_.points[index];
            const Written& written = written_[index];
            if (!written.byte_order) point.byte_order = keys_.byte_order;
            if (!written.word_order) point.word_order = keys_.word_order;
            if (!written.wide) point.wide = keys_.wide && may_be_wide(point);
            if (exceeds_batch(point, keys_)) {
                const bool bits = is_bits(point.table);
                problems_.error(written.line,
                                fmt::format("point {} is too long for one read: max_batch_{} is {}",
                                            quote(point.name), bits ? "bits" : "registers",
                                            bits ? keys_.max_batch_bits : keys_.max_batch_registers));
            }
            if (const profile::Point* other = verified.add(point)) {
                problems_.error(written.line, fmt::format("the verified points {} and {} overlap",
                                                          quote(other->name), quote(point.name)));
            }
        }
    }

    std::string path_;  // empty, since no key is a path
    Problems problems_;
    DeviceKeys keys_;
    std::vector<Written> written_;
    std::map<std::string, unsigned> lines_;  // by name in lower case
};

LoadedProfile unreadable(std::string why) { return {.problems = {{true, 0, std::move(why)}}}; }

/// The file that `name` stands for, or nothing if that is left to the shipped profiles.
std::string find_file(const std::string& name, const std::string& base_file, const std::string& folder) {
    std::string path = locate(name, base_file);
    if (name.find('/') != std::string::npos || (name.find('.') != std::string::npos && exists(path)))
        return path;
    for (const char* ending : {".ini", ""}) {
        path = fmt::format("{}/{}{}", folder, name, ending);
        if (!folder.empty() && exists(path)) return path;
    }
    return "";
}

LoadedProfile load_shipped(std::string_view name, const Section* overrides, bool wide) {
    if (name.ends_with(".ini")) name.remove_suffix(4);
    std::vector<std::string_view> names;
    for (const Shipped& each : shipped) {
        if (each.name == lower(name)) return parse_profile(each.text, overrides, wide);
        names.push_back(each.name);
    }
    return unreadable("there is no such file, and no shipped profile of that name" + suggest(name, names));
}

}  // namespace

LoadedProfile parse_profile(std::string_view bytes, const Section* overrides, bool wide) {
    try {
        return ProfileParser().run(normalise_text(bytes), overrides, wide);
    } catch (const BadInput& error) {
        return unreadable(error.what());
    }
}

LoadedProfile load_profile(const std::string& name, const std::string& base_file, const std::string& folder,
                           const Section* overrides, bool wide) {
    const std::string path = find_file(name, base_file, folder);
    LoadedProfile loaded;
    try {
        loaded = path.empty() ? load_shipped(name, overrides, wide)
                              : parse_profile(read_file(path), overrides, wide);
    } catch (const BadInput& error) {
        loaded = unreadable(error.what());
    }
    loaded.path = path.empty() ? name : path;
    return loaded;
}

}  // namespace coilgate::config
