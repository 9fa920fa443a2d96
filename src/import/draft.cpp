#include "import/draft.h"

#include <algorithm>

#include "base/format.h"
#include "config/file.h"
#include "config/profile_file.h"
#include "config/profile_references.h"
#include "config/profile_values.h"
#include "points/profile/exact.h"
#include "points/profile/home_assistant.h"
#include "points/profile/units.h"

namespace coilgate::importers {
namespace {

constexpr std::size_t longest_stem = 56;
constexpr std::size_t longest_label_kept = 200;

/// A point means the same without these.
constexpr std::string_view dispensable_keys = "class state_class category precision states counter";

/// On one line, and with nothing that a profile would take for a comment or for quotes.
std::string plain_value(std::string_view text, std::size_t longest = std::string::npos) {
    std::string value;
    const std::string spaced = replaced(replaced(text, "\xC2\xA0", " "), ";", ",");
    for (std::string_view word : words(spaced)) {
        if (word.find_first_not_of('#') == std::string_view::npos) continue;
        if (!value.empty()) value += ' ';
        for (std::size_t size = 0; !word.empty(); word.remove_prefix(std::max<std::size_t>(size, 1))) {
            size = printable_length(word);
            if (value.size() + size > longest) return std::string(trim(value));
            value += word.substr(0, size);
        }
    }
    return std::string(trim(value));
}

std::string section_text(std::string_view name, const Options& keys, std::string_view source, bool compact) {
    std::string text = fmt::format("{}[{}]\n", compact ? "" : "\n", name);
    for (const auto& [key, value] : keys) {
        const bool refers = key == "compute" || key == "scale_from";
        text += fmt::format(fmt::runtime(compact ? "{}={}\n" : "{} = {}\n"), key,
                            refers ? replaced(value, "{}", source) : value);
    }
    return text;
}

class ProfileWriter {
public:
    explicit ProfileWriter(UnitDraft& draft) : draft_(draft), names_(draft.points.size()) {}

    ImportedUnit run() {
        // What others refer to comes first, so that they can be checked with it.
        std::vector<bool> sound(draft_.points.size());
        for (const bool referring : {false, true}) {
            for (std::size_t index = 0; index < sound.size(); ++index) {
                PointDraft& point = draft_.points[index];
                if (point.source.has_value() != referring || point.keys.empty()) continue;
                if (referring && (!sound[*point.source] || draft_.points[*point.source].source)) {
                    draft_.note(point, "left out, since the row that it depends on is");
                } else {
                    sound[index] = check(point);
                }
            }
        }
        Names taken;
        taken.claim("device");
        for (std::size_t index = 0; index < sound.size(); ++index) {
            if (sound[index]) names_[index] = taken.claim(stem_of(draft_.points[index]));
        }
        const std::size_t notes = draft_.unit.notes.size();
        if (!write(false)) {
            draft_.unit.notes.resize(notes);
            write(true);
        }
        return std::move(draft_.unit);
    }

private:
    static std::string stem_of(const PointDraft& point) {
        std::string stem = plain_name(point.label);
        // A formula would take it for a number.
        if (!stem.empty() && profile::Exact::try_parse(stem)) stem.insert(0, "p");
        return stem.empty() ? fmt::format("{}_{}", point.get("table"), point.get("address")) : stem;
    }

    bool check(PointDraft& point) {
        if (const auto standard = profile::standard_unit(point.get("unit")); !standard.empty())
            point.set("unit", standard);
        point.set("unit", plain_value(replaced(point.get("unit"), "#", ""), longest_stem));
        for (auto& [key, value] : point.keys) value = plain_value(value);
        if (std::string label = plain_value(point.label, longest_label_kept); !label.empty())
            point.keys.insert(point.keys.begin(), {"label", std::move(label)});
        const std::string source =
            point.source ? section_text("source", draft_.points[*point.source].keys, "", true) : "";
        for (;;) {
            const auto loaded = config::parse_profile(section_text("p", point.keys, "source", true) + source);
            if (loaded.problems.empty()) {
                const profile::Point& parsed = loaded.profile->points.front();
                if (profile::home_assistant::measures(parsed) && point.get("class").empty())
                    point.set("class", profile::home_assistant::class_of(parsed));
                return true;
            }
            const config::Problem& problem = loaded.problems.front();
            const std::size_t place = std::size_t{problem.line} - 2;
            std::string key = place < point.keys.size() ? point.keys[place].first : "";
            if (key == "unit" && !problem.error) key = point.get("class").empty() ? "unit" : "class";
            const std::string reason = replaced(problem.text, "point 'p': ", "");
            if (key.empty() || (problem.error && !profile::is_listed(dispensable_keys, key))) {
                draft_.note(point, "left out: " + reason);
                return false;
            }
            draft_.note(point, fmt::format("taken without its {}: {}", key, reason));
            point.set(key, "");
        }
    }

    /// Returns whether all points have fitted into a profile.
    bool write(bool compact) {
        ImportedUnit& unit = draft_.unit;
        unit.profile = "# Made by coilgate import. Compare its values with the device's own display.\n";
        if (!draft_.device.empty()) unit.profile += section_text("device", draft_.device, "", compact);
        unit.points = 0;
        std::vector<bool> written(names_.size());
        std::size_t computed = 0;
        for (std::size_t index = 0; index < names_.size(); ++index) {
            if (names_[index].empty() || written[index]) continue;
            const PointDraft& point = draft_.points[index];
            std::string text = text_of(index, compact);
            // A factor that comes later must find room too.
            const bool brings_source = point.source && !written[*point.source];
            if (brings_source) text += text_of(*point.source, compact);
            const bool computes = !point.get("compute").empty();
            if (computes && ++computed > config::most_computed_points) {
                draft_.note(point, "left out, since a profile has at most 1000 computed points");
            } else if (unit.profile.size() + text.size() > config::max_file_size) {
                if (!compact) return false;
                draft_.note(point, "left out, since a profile has at most 1 MiB");
            } else {
                unit.profile += text;
                unit.points += brings_source ? 2 : 1;
                written[index] = written[point.source.value_or(index)] = true;
            }
        }
        return true;
    }

    std::string text_of(std::size_t index, bool compact) const {
        const PointDraft& point = draft_.points[index];
        return section_text(names_[index], point.keys, point.source ? names_[*point.source] : "", compact) +
               (point.is_hidden ? "enabled = no\n" : "");
    }

    UnitDraft& draft_;
    std::vector<std::string> names_;  // empty for a point that is left out
};

}  // namespace

void PointDraft::set(std::string_view key, std::string_view value) {
    const auto found = std::ranges::find(keys, key, &Options::value_type::first);
    if (found == keys.end()) {
        if (!value.empty()) keys.emplace_back(key, value);
    } else if (value.empty()) {
        keys.erase(found);
    } else {
        found->second = std::string(value);
    }
}

std::string_view PointDraft::get(std::string_view key) const {
    const auto found = std::ranges::find(keys, key, &Options::value_type::first);
    return found != keys.end() ? std::string_view(found->second) : std::string_view();
}

void UnitDraft::note(const PointDraft& point, std::string_view text) {
    unit.notes.push_back(
        {point.line,
         fmt::format("{}{}{}", point.place, point.label.empty() ? "" : quote(point.label) + ": ", text)});
}

UnitDraft& Drafts::unit(const std::string& name, std::size_t hub) {
    for (UnitDraft& each : units) {
        if (each.unit.name == name && each.unit.hub == hub) return each;
    }
    if (units.size() == most_units) throw PastLimit(fmt::format("it has more than {} units", most_units));
    return units.emplace_back(UnitDraft{{.name = name, .hub = hub}});
}

std::string Names::claim(const std::string& wanted) {
    for (std::string name = wanted;; name = fmt::format("{}_{}", wanted, ++counts_[wanted])) {
        if (counts_.emplace(name, 1).second) return name;
    }
}

std::string plain_name(std::string_view label) {
    // For the characters from U+00C0 to U+00DF, and their small forms.
    constexpr std::string_view latin = "aaaaAaaceeeeiiiidnooooO_ouuuUytS";
    std::string name;
    for (std::size_t at = 0; at < label.size() && name.size() < longest_stem; ++at) {
        char letter = lower(label.substr(at, 1))[0];
        if (label[at] == '\xC3' && at + 1 < label.size())
            letter = latin[static_cast<std::uint8_t>(label[++at]) & 0x1F];
        // An accent that stands behind its letter, as macOS saves it.
        if (label[at] == '\xCC' && at + 1 < label.size()) {
            if (label[++at] == '\x88' && !name.empty() &&
                std::string_view("aou").find(name.back()) != std::string_view::npos)
                name += 'e';
        } else if (letter >= 'A' && letter <= 'Z') {
            name += letter == 'S' ? "ss" : lower({&letter, 1}) + 'e';
        } else if ((letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9')) {
            name += letter;
        } else if (!name.empty() && name.back() != '_') {
            name += '_';
        }
    }
    if (name.ends_with('_')) name.pop_back();
    return name;
}

std::string_view name_of(profile::Table table) {
    return config::table_names.at(static_cast<std::size_t>(table) - 1).name;
}

ImportedUnit write_profile(UnitDraft& draft) { return ProfileWriter(draft).run(); }

}  // namespace coilgate::importers
