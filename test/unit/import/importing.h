// Imported profiles in short, for tests to compare.
#pragma once

#include "base/format.h"
#include "base/text.h"
#include "config/profile_file.h"
#include "import/profiles.h"

namespace coilgate::importers {

using Points = std::vector<std::string>;

inline bool says(const std::string& text, const std::string& part) {
    return text.find(part) != std::string::npos;
}

struct Outcome {
    std::vector<std::string> points;  ///< of the first unit, each as its name and its keys
    std::string notes;                ///< each behind its line, and last the error
    Imported imported;

    /// The points in one line, or else the notes.
    std::string summary() const {
        std::string text;
        for (const std::string& point : points) text += (text.empty() ? "" : "; ") + point;
        return text.empty() || says(notes, "error: ") ? notes : text;
    }
};

inline Outcome outcome_of(std::string_view bytes, const Choices& choices = {}) {
    Outcome outcome;
    std::vector<Note> notes;
    std::string error;
    try {
        outcome.imported = import_profiles(bytes, choices, notes);
        const ImportedUnit& unit = outcome.imported.units.front();
        notes.insert(notes.end(), unit.notes.begin(), unit.notes.end());
        for (const config::Problem& problem : config::parse_profile(unit.profile).problems)
            error += problem.text;
        for (const std::string_view line : words(unit.profile, "\n")) {
            if (line[0] == '[') outcome.points.emplace_back(line.substr(1, line.size() - 2));
            if (line[0] == '[' || line[0] == '#' || line.starts_with("label") || line == "interval = 15000")
                continue;
            const bool is_bare =
                line.starts_with("table") || line.starts_with("address") || line.starts_with("type");
            outcome.points.back() +=
                ' ' + (is_bare ? std::string(line.substr(line.find('=') + 2)) : replaced(line, " = ", "="));
        }
    } catch (const BadInput& fault) {
        error = fault.what();
    }
    for (const Note& note : notes) outcome.notes += fmt::format("{}: {}\n", note.line, note.text);
    if (!error.empty()) outcome.notes += "error: " + error;
    return outcome;
}

}  // namespace coilgate::importers
