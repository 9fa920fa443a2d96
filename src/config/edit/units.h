// The `unit_ids` and failovers of the routing JSON, and the `unit` sections behind them.
#pragma once

#include <array>

#include "config/edit/editor.h"

namespace coilgate::edit {

void show_units(Json& mapping, const config::Config& config, const std::string& link);
void show_failovers(Json& top, const config::Config& config);

/// A link as it is after the change.
struct UnitLink {
    std::string name;
    config::Transport type = config::Transport::tcp;
    const config::Link* old = nullptr;  ///< null for a new one
};

/// Collects the units that a POST asks for, and then changes the sections that say otherwise.
class UnitEdit {
public:
    explicit UnitEdit(Editor& editor);

    void want(const Field& unit_ids, const UnitLink& link);
    /// For a POST without `mappings`.
    void keep_all();
    /// If `list` is not given, the failovers stay.
    void want_failovers(const Field& list);
    void write();

private:
    struct WantedUnit {
        std::uint32_t logical = 0;
        std::uint32_t physical = 0;
        std::uint32_t timeout = 0;
        std::uint32_t interval = 0;
        std::optional<std::uint32_t> failover;
        UnitLink link;
        std::string path;
        std::string failover_path;
        bool placed = false;
    };
    using Group = std::vector<WantedUnit*>;

    WantedUnit* successor(std::uint32_t logical);
    void edit(Block& section);
    static std::vector<Group> groups_of(const Group& units, bool by_physical);
    static void write(Block& section, const Group& group);

    Editor& editor_;
    std::array<const config::Unit*, 256> old_{};
    std::vector<std::optional<WantedUnit>> wanted_{256};
    std::vector<Block*> sections_;    // those whose units are in use
    std::vector<WantedUnit*> heirs_;  // by the old logical ID
};

}  // namespace coilgate::edit
