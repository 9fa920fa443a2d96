// Register tables and Home Assistant's YAML, as profiles.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "points/profile/model.h"

namespace coilgate::importers {

inline constexpr std::size_t largest_import = std::size_t{16} * 1024 * 1024;

enum class Addresses : std::uint8_t { zero, one, reference };

/// What the user says where the file does not.
struct Choices {
    std::optional<Addresses> addresses;
    std::optional<profile::Table> table;
    std::string order;    ///< such as CDAB, in capitals
    std::string columns;  ///< as `--columns` takes them
    std::string sheet;
    bool writable = false;
};

/// Of a row or an entity. Line 0 is for the file as a whole.
struct Note {
    unsigned line = 0;
    std::string text;
};

using Options = std::vector<std::pair<std::string, std::string>>;

struct ImportedUnit {
    std::string name;  ///< its ID, or what stands for that; after its hub's if there are several
    std::optional<std::uint8_t> id;
    std::size_t hub = 0;
    std::string profile;
    std::size_t points = 0;
    std::vector<Note> notes;
};

struct Hub {
    std::string name;
    Options link;                      ///< options of a `link` section
    std::vector<std::string> missing;  ///< those that the file does not give
};

struct Imported {
    std::vector<Hub> hubs;
    std::vector<ImportedUnit> units;  ///< the fullest first; never none
};

/// Whether the content is one for import_profiles(), as opposed to a routing.json or an mbusd.conf.
bool describes_points(std::string_view bytes, const Choices& choices);

/// Throws BadInput if the file leaves open what decides a value, or gives no point. `notes` has the reasons
/// for the rows then too.
Imported import_profiles(std::string_view bytes, const Choices& choices, std::vector<Note>& notes);

struct OutputFile {
    std::string name;
    std::string text;
};

/// Each unit's profile, and last a configuration that polls them all. What is left to fill in goes to
/// `notes`.
std::vector<OutputFile> site_files(const Imported& imported, std::vector<Note>& notes);

}  // namespace coilgate::importers
