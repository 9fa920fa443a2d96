#include "config/profile_file.h"

#include <map>

#include "base/format.h"
#include "config/file.h"
#include "config/ini.h"
#include "config/profile_overlay.h"
#include "config/profile_references.h"
#include "config/profile_sections.h"
#include "config/profile_text.h"
#include "points/profile/codec.h"
#include "points/profile/formula.h"

namespace coilgate::config {
namespace {

// NOLINTBEGIN(misc-no-recursion): open_base() bounds the depth
class ProfileParser {
public:
    LoadedProfile run(const ProfileText& file, const Section* overrides, bool wide) {
        keys_.wide = wide;
        keys_.is_sunspec = file.is_sunspec;
        if (file.is_sunspec) keys_.max_batch_registers = 125;  // model 701 needs as many
        reserve_for(file);
        walk(file, problems_, [this](const Section& section) {
            Problems found;
            read(section, found);
            for (Problem& problem : found.by_line()) {
                if (!section.name.empty() && problem.line == section.line)
                    problem.text += fmt::format(" (inherited from {})", section.name);
                problems_.add(std::move(problem));
            }
        });
        if (overrides != nullptr) {
            Problems reported_with_the_section;
            const Source source{path_, reported_with_the_section};
            SectionReader reader(*overrides, source);
            read_device_keys(reader, keys_);
        }
        take_hidden_inputs();
        complete_points();
        // A point that is in error would be missed by each one that names it.
        if (problems_.errors() == 0) {
            resolve_references(
                keys_, references_, [this](const std::string& name) { return switched_off(name); },
                problems_);
        }
        if (problems_.errors() == 0 && keys_.points.empty() && !file.is_sunspec)
            problems_.error(0, "the profile has no points");
        LoadedProfile loaded{.interval = keys_.interval, .problems = problems_.by_line()};
        if (problems_.errors() == 0) loaded.profile = std::make_shared<profile::Profile>(std::move(keys_));
        return loaded;
    }

private:
    /// What is kept of a point's section until [device], which may come last, is known.
    struct Written {
        explicit Written(const SectionReader& reader)
            : line(reader.section().line),
              byte_order(reader.has("byte_order") || reader.has("order")),
              word_order(reader.has("word_order") || reader.has("order")),
              wide(reader.has("wide")),
              unavailable(reader.has("unavailable") || reader.has("compute")) {}

        unsigned line;
        bool byte_order;
        bool word_order;
        bool wide;
        bool unavailable;
    };

    /// Growing would need the points' memory twice. No point takes fewer than 20 bytes.
    void reserve_for(const ProfileText& file) {
        keys_.points.reserve(
            keys_.points.capacity() +
            std::min(static_cast<std::size_t>(std::ranges::count(file.text, '[')), file.text.size() / 20));
    }

    /// Hands over the file's sections, with those that it inherits.
    void walk(const ProfileText& file, Problems& problems, const Overlay::Take& take) {
        // Only a file that may need them is held as sections, which take far more memory than points.
        if (lower(file.text).find("extends") == std::string::npos)
            return parse_ini(file.text, problems, take);
        Overlay overlay(file.text, problems);
        if (const Entry* extends = overlay.extends(); extends != nullptr && !extends->value.empty()) {
            const std::size_t errors = problems.errors();
            try {
                const ProfileText base = open_base(extends->value, file);
                reserve_for(base);
                Problems inherited;
                walk(base, inherited,
                     [&](const Section& section) { take(overlay.apply(section, base.path)); });
                for (const Problem& problem : inherited.by_line()) {
                    problems.add({problem.error, extends->line,
                                  fmt::format("extends: {}:{}: {}", base.path, problem.line, problem.text)});
                }
            } catch (const BadInput& problem) {
                problems.error(extends->line,
                               fmt::format("extends: {}: {}", printable(extends->value), problem.what()));
            }
            // Each change to a point that is missing would be an error too.
            if (problems.errors() > errors) return;
        }
        overlay.take_rest(take, problems);
    }

    void read(const Section& section, Problems& problems) {
        const auto [first, is_new] = lines_.emplace(lower(section.type), section.line);
        const Source source{path_, problems};
        SectionReader reader(section, source);
        if (!is_new) {
            reader.error("", fmt::format("the name {} is repeated: line {} has it already",
                                         quote(section.type), first->second));
        } else if (section.entries.empty()) {
            reader.error("", fmt::format("section {} has no keys", quote(section.type)));
        } else if (first->first == "device") {
            read_device_heading(reader, keys_);
            if (!reader.finish())
                reader.error("enabled", "a device is switched off in the configuration, not here");
        } else if (auto point = read_point(reader)) {
            add(std::move(*point), reader);
        } else if (!reader.enabled()) {
            switched_off_.emplace(first->first, section);
        }
    }

    void add(PointKeys point, const SectionReader& reader) {
        const auto index = static_cast<std::uint32_t>(keys_.points.size());
        for (const char* key : {"compute", "scale_from"}) {
            const bool computes = key[0] == 'c';
            if (reader.has(key)) {
                references_.push_back({index, reader.section().line_of(key), computes,
                                       computes ? point.compute : point.scale_from});
            }
        }
        keys_.points.push_back(std::move(point));
        written_.emplace_back(reader);
    }

    /// Calls `take` with a point that is switched off, if there is one of that name and it has no error.
    void revive(const std::string& name, const std::function<void(PointKeys&, const SectionReader&)>& take) {
        const auto found = switched_off_.find(name);
        if (found == switched_off_.end()) return;
        Section& section = found->second;
        std::erase_if(section.entries, [](const Entry& entry) { return entry.name == "enabled"; });
        const Source source{path_, problems_};
        SectionReader reader(section, source);
        if (std::optional<PointKeys> point = read_point(reader)) take(*point, reader);
    }

    /// A point that is switched off is still polled for a formula that names it.
    void take_hidden_inputs() {
        const auto find = [this](std::string_view written) {
            const std::string name = lower(written);
            revive(name, [this](PointKeys& point, const SectionReader& reader) {
                point.hidden = true;
                point.writable = false;
                point.verify = profile::Verify::no;
                add(std::move(point), reader);
            });
            switched_off_.erase(name);
            return lines_.contains(name) ? std::optional(std::uint32_t{0}) : std::nullopt;
        };
        for (std::size_t next = 0; next < references_.size() && !switched_off_.empty(); ++next) {
            try {
                if (const Reference each = references_[next]; each.computes)
                    profile::parse_formula(each.text, {find, [](std::string_view) { return std::string(); }});
            } catch (const BadInput&) {
                // resolve_references() reports it.
            }
        }
    }

    /// A point that is switched off can still be a factor.
    std::optional<profile::Point> switched_off(const std::string& name) {
        std::optional<profile::Point> factor;
        revive(name, [&](PointKeys& point, const SectionReader& reader) {
            complete(point, Written(reader));
            // So that it is seen to refer to others.
            if (reader.has("compute") || reader.has("scale_from"))
                point.formula = {std::make_shared<profile::Formula>()};
            factor = std::move(point);
        });
        return factor;
    }

    void complete(profile::Point& point, const Written& written) {
        // Devices that swap the bytes of their numbers mostly send text as it is.
        if (!written.byte_order && point.type != profile::Type::string) point.byte_order = keys_.byte_order;
        if (!written.word_order) point.word_order = keys_.word_order;
        if (!written.wide) point.wide = keys_.wide && may_be_wide(point);
        for (const TypePattern& each : keys_.unavailable) {
            const std::uint16_t width = width_of(each.type);
            const profile::Type type = point.bit ? profile::Type::uint16 : point.type;
            if (written.unavailable || each.type != type || is_bits(point.table)) continue;
            if (width == 0 || width == point.quantity)
                point.unavailable.push_back(to_pattern(point, each.text, true));
        }
        if (exceeds_batch(point, keys_)) {
            const bool bits = is_bits(point.table);
            problems_.error(written.line,
                            fmt::format("point {} is too long for one read: max_batch_{} is {}",
                                        quote(point.name), bits ? "bits" : "registers",
                                        bits ? keys_.max_batch_bits : keys_.max_batch_registers));
        }
    }

    void complete_points() {
        VerifiedPoints verified;
        for (std::size_t index = 0; index < written_.size() && !problems_.hopeless(); ++index) {
            profile::Point& point = keys_.points[index];
            complete(point, written_[index]);
            if (const profile::Point* other = verified.add(point)) {
                problems_.error(written_[index].line, fmt::format("the verified points {} and {} overlap",
                                                                  quote(other->name), quote(point.name)));
            }
        }
    }

    std::string path_;  // empty, since no key is a path
    Problems problems_;
    DeviceKeys keys_;
    std::vector<Written> written_;
    std::vector<Reference> references_;
    // By name in lower case:
    std::map<std::string, unsigned> lines_;
    std::map<std::string, Section> switched_off_;
};
// NOLINTEND(misc-no-recursion)

LoadedProfile unreadable(std::string why) { return {.problems = {{true, 0, std::move(why)}}}; }

}  // namespace

LoadedProfile parse_profile(std::string_view bytes, const Section* overrides, bool wide) {
    try {
        return ProfileParser().run({normalise_text(bytes)}, overrides, wide);
    } catch (const BadInput& error) {
        return unreadable(error.what());
    }
}

LoadedProfile load_profile(const std::string& name, const std::string& base_file, const std::string& folder,
                           const Section* overrides, bool wide) {
    const std::string path = find_profile_file(name, base_file, folder);
    LoadedProfile loaded;
    try {
        loaded = ProfileParser().run(open_profile(name, path, folder), overrides, wide);
    } catch (const BadInput& error) {
        loaded = unreadable(error.what());
    }
    loaded.path = path.empty() ? name : path;
    return loaded;
}

}  // namespace coilgate::config
