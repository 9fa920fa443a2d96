// One entity of Home Assistant's Modbus integration, as points. The defaults are those of its source.
#pragma once

#include "import/draft.h"
#include "import/yaml.h"
#include "points/profile/exact.h"

namespace coilgate::importers {

/// Bounds the work that aliases can cause.
class Steps {
public:
    static constexpr std::size_t most = 2'000'000;
    /// Throws PastLimit.
    void take(std::size_t count);

private:
    std::size_t taken_ = 0;
};

/// The keys of a map with those that it merges. Readers throw BadInput for a value that the file does not
/// hold.
class Settings {
public:
    Settings(const YamlNode& map, Steps& steps);

    /// Null if it is missing or empty.
    const YamlNode* find(std::string_view key) const;
    bool has(std::string_view key) const { return entries_.contains(key); }
    std::string text(std::string_view key, std::string_view fallback = "") const;
    std::optional<profile::Exact> number(std::string_view key) const;
    std::uint32_t whole(std::string_view key, std::optional<std::uint32_t> fallback) const;
    const std::map<std::string_view, const YamlNode*>& entries() const { return entries_; }

private:
    std::map<std::string_view, const YamlNode*> entries_;
};

/// `platform` is sensors, binary_sensors or switches. Throws BadInput with the reason to leave it out.
void read_entity(std::string_view platform, const Settings& entity, PointDraft point, bool writable,
                 UnitDraft& unit, Steps& steps);

}  // namespace coilgate::importers
