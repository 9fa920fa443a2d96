// Points as a file describes them, on their way to a profile's text.
#pragma once

#include <map>
#include <stdexcept>

#include "import/profiles.h"

namespace coilgate::importers {

inline constexpr std::size_t most_rows = 50'000;
inline constexpr std::size_t most_units = 247;

/// Unlike other bad input, it does not concern one row alone.
class PastLimit : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

struct PointDraft {
    unsigned line = 0;
    std::string place;  ///< before its notes, such as its sheet's name
    std::string label;
    /// With a profile's names. `{}` in `compute` and `scale_from` stands for the point `source`.
    Options keys;
    std::optional<std::size_t> source;  ///< among its unit's points
    bool is_hidden = false;

    /// An empty value removes the key.
    void set(std::string_view key, std::string_view value);
    std::string_view get(std::string_view key) const;
};

struct UnitDraft {
    ImportedUnit unit;
    Options device;
    std::vector<PointDraft> points;

    void note(const PointDraft& point, std::string_view text);
};

struct Drafts {
    std::vector<Note>& notes;
    std::vector<Hub> hubs;
    std::vector<UnitDraft> units;

    /// Makes it if it is new. Throws PastLimit if there are too many.
    UnitDraft& unit(const std::string& name, std::size_t hub = 0);
};

/// Gives out each name once.
class Names {
public:
    std::string claim(const std::string& wanted);

private:
    std::map<std::string, unsigned> counts_;
};

/// In ASCII letters, digits and '_'. Empty if nothing of it can be kept.
std::string plain_name(std::string_view label);
std::string_view name_of(profile::Table table);

/// Each point is put to the checks of a profile. One that fails them is left out, or loses the key at fault.
ImportedUnit write_profile(UnitDraft& draft);

}  // namespace coilgate::importers
