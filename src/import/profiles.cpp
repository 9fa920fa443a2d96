#include "import/profiles.h"

#include <algorithm>
#include <bitset>

#include "base/format.h"
#include "base/text.h"
#include "config/edit/document.h"
#include "import/home_assistant.h"
#include "import/table.h"

namespace coilgate::importers {
namespace {

enum class Kind : std::uint8_t { other, workbook, yaml, table };

Kind kind_of_text(std::string_view text, const Choices& choices) {
    if (!choices.columns.empty()) return Kind::table;
    if (trim(text).starts_with('{')) return Kind::other;
    bool has_delimiter = false;
    bool is_first = true;
    bool is_nested = false;
    for (const std::string_view whole : words(text, "\n")) {
        const std::string_view line = trim(whole);
        if (line.empty() || line.starts_with('#')) continue;
        const std::size_t stop = line.find_first_of(":=,;\t");
        const char sign = stop == std::string_view::npos ? '\0' : line[stop];
        const auto key = words(line.substr(0, stop), " -{");
        const std::string_view after = trim(line.substr(std::min(line.find_first_of(" \t="), line.size())));
        if (std::exchange(is_first, false) && after.starts_with('=') && !line.starts_with("sep=") &&
            line.substr(0, line.find('=')).find_first_of(",;") == std::string_view::npos)
            return Kind::other;
        if (sign == ':' && !key.empty() && line.find(';') == std::string_view::npos &&
            (key[0] == "modbus" || key.back().ends_with("sensors") || key.back() == "switches" ||
             key.back() == "address" || key.back() == "homeassistant" || key.back() == "platform"))
            return Kind::yaml;
        // Such as "  - name: a, b".
        is_nested = is_nested ||
                    (sign == ':' && key.size() == 1 && whole.starts_with("  ") && line.starts_with("- "));
        has_delimiter =
            has_delimiter || (!line.starts_with(';') && line.find_first_of(",;\t") != std::string_view::npos);
    }
    return is_nested ? Kind::yaml : has_delimiter ? Kind::table : Kind::other;
}

/// Throws BadInput for the kinds of file that people try, and that cannot be read.
Kind kind_of_bytes(std::string_view bytes, const Choices& choices) {
    if (bytes.starts_with("PK\x03\x04")) return Kind::workbook;
    if (bytes.starts_with("\xD0\xCF\x11\xE0"))
        throw BadInput(
            "it is an old or encrypted Excel file; save it as .xlsx without a password, or as CSV");
    if (bytes.starts_with("%PDF"))
        throw BadInput("it is a PDF; copy its table into a spreadsheet, and save that");
    return kind_of_text(to_utf8(bytes), choices);
}

std::string unique_section_name(std::string_view wanted, Names& names) {
    return names.claim(plain_name(wanted).empty() ? "device" : plain_name(wanted));
}

}  // namespace

bool describes_points(std::string_view bytes, const Choices& choices) {
    return kind_of_bytes(bytes, choices) != Kind::other;
}

Imported import_profiles(std::string_view bytes, const Choices& choices, std::vector<Note>& notes) {
    Drafts drafts{.notes = notes};
    const Kind kind = kind_of_bytes(bytes, choices);
    try {
        if (kind == Kind::yaml) {
            read_home_assistant(to_utf8(bytes), choices, drafts);
        } else {
            read_tables(kind == Kind::workbook ? read_workbook(bytes) : read_csv(to_utf8(bytes)), choices,
                        drafts);
        }
    } catch (const PastLimit& limit) {
        throw BadInput(limit.what());
    }
    Imported imported{std::move(drafts.hubs)};
    if (imported.hubs.empty()) imported.hubs.push_back({"bus", {}, {"host"}});
    for (UnitDraft& draft : drafts.units) {
        ImportedUnit unit = write_profile(draft);
        if (unit.points > 0) {
            imported.units.push_back(std::move(unit));
        } else {
            notes.insert(notes.end(), unit.notes.begin(), unit.notes.end());
        }
    }
    if (imported.units.empty()) throw BadInput("it gives no point that could be taken");
    // Without std::stable_sort, which is much code.
    for (auto next = imported.units.begin(); next != imported.units.end(); ++next) {
        const auto fullest = std::ranges::max_element(next, imported.units.end(), {}, &ImportedUnit::points);
        std::rotate(next, fullest, fullest + 1);
    }
    return imported;
}

std::vector<OutputFile> site_files(const Imported& imported, std::vector<Note>& notes) {
    edit::Document document("");
    document.add("mqtt", "").set("host", "localhost");
    Names names;
    std::vector<std::string> links;
    for (std::size_t index = 0; index < imported.hubs.size(); ++index) {
        const Hub& hub = imported.hubs[index];
        links.push_back(unique_section_name(hub.name, names));
        if (std::ranges::count(imported.units, index, &ImportedUnit::hub) == 0) continue;
        edit::Block& link = document.add("link", links.back());
        for (const auto& [option, value] : hub.link) link.set(option, value);
        for (const std::string& option : hub.missing)
            notes.push_back(
                {0, fmt::format("link {} is switched off until you give its {}", links.back(), option)});
        if (!hub.missing.empty()) link.set("enabled", "0");
    }
    std::vector<OutputFile> files;
    std::bitset<256> taken;
    for (const ImportedUnit& unit : imported.units) {
        std::size_t logical = std::clamp<std::size_t>(unit.id.value_or(1), 1, 247);
        while (taken[logical]) logical = logical % 247 + 1;
        taken[logical] = true;
        const std::string name = unique_section_name(
            unit.id ? fmt::format("{}_{}", links[unit.hub], *unit.id) : links[unit.hub] + "_device", names);
        edit::Block& mapping = document.add("unit", "");
        mapping.set("logical", std::to_string(logical));
        mapping.set("link", links[unit.hub]);
        if (unit.id) {
            mapping.set("physical", std::to_string(*unit.id));
        } else {
            mapping.set("enabled", "0");
            notes.push_back(
                {0, fmt::format("unit {} is switched off until you give its ID as physical", logical)});
        }
        edit::Block& device = document.add("device", name);
        device.set("unit", std::to_string(logical));
        device.set("profile", "./" + name + ".ini");
        files.push_back({name + ".ini", unit.profile});
    }
    files.push_back({"coilgate.conf", document.bytes()});
    return files;
}

}  // namespace coilgate::importers
