#include "cli/import_command.h"

#include <sys/stat.h>
#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <map>

#include "base/format.h"
#include "base/text.h"
#include "config/file.h"
#include "config/profile_text.h"
#include "import/import.h"
#include "import/profiles.h"

namespace coilgate::cli {
namespace {

using importers::Note;

constexpr auto import_flags = std::to_array<Flag>({
    {"addresses", 0, "HOW", "they count from zero, from one, or are a reference such as 40001"},
    {"table", 0, "TABLE", "holding, input, coil or discrete"},
    {"order", 0, "ORDER", "ABCD (the default), CDAB, BADC or DCBA"},
    {"columns", 0, "LIST", "all of them, as name,-,address,type; or some, as divisor=5,name=Signal"},
    {"sheet", 0, "NAME", "only this sheet of a workbook"},
    {"unit", 0, "UNIT", "which of several units; by default the fullest"},
    {"writable", 0, "", "let the points be written that the file has as writable"},
    {"out", 0, "FOLDER", "write the profiles of all units there, with a configuration"},
});

void write_all(std::FILE* file, const std::string& text, std::string_view what) {
    if (file == nullptr || std::fputs(text.c_str(), file) < 0 || std::fflush(file) != 0)
        throw std::runtime_error(fmt::format("cannot write {}: {}", what, error_text(errno)));
}

void print(const std::string& path, std::string_view severity, const edit::Finding& finding) {
    const std::string place = finding.path.empty() ? "" : finding.path + ": ";
    for (const std::string_view line : split(finding.message, '\n'))
        fmt::print(stderr, "{}: {}: {}{}\n", printable(path), severity, place, printable(line));
}

/// By line, and those on the whole file last, where they are seen.
void print(const std::string& path, const std::vector<Note>& notes) {
    std::map<unsigned, std::string> lines;
    for (const Note& note : notes) {
        lines[note.line - 1] +=
            fmt::format("{}{}: note: {}\n", printable(path),
                        note.line == 0 ? "" : fmt::format(":{}", note.line), printable(note.text));
    }
    for (const auto& [line, text] : lines) std::fputs(text.c_str(), stderr);
}

/// The position of the flag's value among the choices.
std::optional<std::size_t> chosen(const Arguments& arguments, std::string_view flag,
                                  std::string_view choices) {
    const auto value = arguments.value(flag);
    if (!value) return std::nullopt;
    const auto all = split(choices, '|');
    for (std::size_t index = 0; index < all.size(); ++index) {
        if (lower(all[index]) == lower(*value)) return index;
    }
    throw BadInput(fmt::format("--{} takes {}, not {}", flag, choices, quote(*value)));
}

importers::Choices choices_of(const Arguments& arguments) {
    importers::Choices choices{.columns = std::string(arguments.value("columns").value_or("")),
                               .sheet = std::string(arguments.value("sheet").value_or("")),
                               .writable = arguments.has("writable")};
    if (const auto index = chosen(arguments, "addresses", "zero|one|reference"))
        choices.addresses = static_cast<importers::Addresses>(*index);
    if (const auto index = chosen(arguments, "table", "coil|discrete|holding|input"))
        choices.table = static_cast<profile::Table>(*index + 1);
    constexpr std::string_view orders = "ABCD|CDAB|BADC|DCBA";
    if (const auto index = chosen(arguments, "order", orders)) choices.order = split(orders, '|')[*index];
    return choices;
}

/// Leaves only the units that are asked for, and names the others.
void select_units(importers::Imported& imported, const Arguments& arguments, std::vector<Note>& notes) {
    auto& units = imported.units;
    const auto wanted = arguments.value("unit");
    if (!wanted && (units.size() == 1 || arguments.has("out"))) return;
    std::string names;
    for (const importers::ImportedUnit& unit : units)
        names += fmt::format("{}{} ({} points)", names.empty() ? "" : ", ", quote(unit.name), unit.points);
    const auto is_wanted = [&](const importers::ImportedUnit& unit) {
        return unit.name == wanted || unit.name.ends_with(fmt::format("/{}", wanted.value_or("")));
    };
    const auto found = wanted ? std::ranges::find_if(units, is_wanted) : units.begin();
    if (found == units.end()) throw BadInput("--unit names none of its units: " + names);
    if (units.size() > 1) {
        notes.push_back({0, fmt::format("this is unit {} of {}; --unit selects another, and --out writes all",
                                        quote(found->name), names)});
    }
    std::iter_swap(units.begin(), found);
    units.resize(1);
}

void write_files(const std::string& folder, const std::vector<importers::OutputFile>& files) {
    if (mkdir(folder.c_str(), 0777) != 0 && errno != EEXIST)
        throw std::runtime_error(fmt::format("cannot make {}: {}", quote(folder), error_text(errno)));
    for (const auto& [name, text] : files) {
        if (config::exists(fmt::format("{}/{}", folder, name)))
            throw std::runtime_error(
                fmt::format("{} has a {} already; nothing is written", quote(folder), name));
    }
    for (const auto& [name, text] : files) {
        const std::string path = fmt::format("{}/{}", folder, name);
        const auto close = [](std::FILE* file) { std::fclose(file); };
        const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "wxe"), close);
        write_all(file.get(), text, quote(path));
        fmt::print("{}\n", printable(path));
    }
}

void import_points(const std::string& bytes, const importers::Choices& choices, const Arguments& arguments,
                   std::vector<Note>& notes) {
    importers::Imported imported = importers::import_profiles(bytes, choices, notes);
    select_units(imported, arguments, notes);
    for (const importers::ImportedUnit& unit : imported.units)
        notes.insert(notes.end(), unit.notes.begin(), unit.notes.end());
    if (const auto folder = arguments.value("out"))
        return write_files(std::string(*folder), site_files(imported, notes));
    write_all(stdout, imported.units.front().profile, "the output");
}

int import_configuration(const edit::File& file, const Arguments& arguments) {
    const edit::Edited imported = importers::import_file(file);
    for (const edit::Finding& error : imported.errors) print(file.path, "error", error);
    if (!imported.config) return 1;
    for (const edit::Finding& warning : imported.warnings) print(file.path, "warning", warning);
    if (const auto folder = arguments.value("out")) {
        write_files(std::string(*folder), {{"coilgate.conf", imported.bytes}});
    } else {
        write_all(stdout, imported.bytes, "the output");
    }
    return 0;
}

int import_any(const Arguments& arguments) {
    if (arguments.operands().size() != 1)
        throw BadInput(
            "give one file: a register table, Home Assistant's YAML, a routing.json or an mbusd.conf");
    const std::string path(arguments.operands()[0]);
    const importers::Choices choices = choices_of(arguments);
    std::vector<Note> notes;
    try {
        const std::string bytes = config::read_input(path, importers::largest_import);
        if (!describes_points(bytes, choices)) return import_configuration({bytes, path}, arguments);
        import_points(bytes, choices, arguments, notes);
    } catch (const BadInput& problem) {
        print(path, notes);
        print(path, "error", {"", problem.what()});
        return 1;
    }
    print(path, notes);
    return 0;
}

int show_profiles(const Arguments& arguments) {
    if (arguments.operands().size() > 1) throw BadInput("give the name of one profile, or none for the list");
    std::string text;
    if (!arguments.operands().empty()) {
        const std::string_view name = arguments.operands()[0];
        text = config::shipped_text(name, "there is no shipped profile " + quote(name));
    } else {
        // Each file's first sentence says what it is for.
        for (const auto& [name, content] : config::shipped_profiles())
            text += fmt::format("{:27} {}\n", name,
                                std::string_view(content).substr(2, content.find(". Not") - 2));
    }
    write_all(stdout, text, "the output");
    return 0;
}

}  // namespace

Command import_command() {
    return {
        "import",
        "FILE",
        "Makes a profile of a register table, or a configuration of another gateway's.",
        import_flags,
        import_any,
        "A table is CSV, TSV or .xlsx, or Home Assistant's Modbus YAML. A configuration is a routing.json or "
        "an\n"
        "mbusd.conf. --addresses, --table and --order fill in only what the file does not say.\n"
        "What was assumed or left out is named on stderr. With an error, nothing is printed and the exit\n"
        "status is 1.\n"};
}

Command profiles_command() {
    return {"profiles",
            "[NAME]",
            "Lists the shipped profiles, or prints one.",
            {},
            show_profiles,
            "None was tried on hardware. A device that speaks SunSpec needs none: give it the profile "
            "'sunspec'.\n"};
}

}  // namespace coilgate::cli
