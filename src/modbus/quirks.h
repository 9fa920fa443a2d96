// Ways of breaking the standard that cannot be told from a wrong reply, so the user must name them.
#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>
#include <string_view>

namespace coilgate::modbus {

/// In the order of `quirk_names`.
enum class Quirk : std::uint8_t { transaction_id, unit_id, swapped_crc, wide_registers };

/// The values of the option `quirk`.
inline constexpr std::array<std::string_view, 4> quirk_names{"transaction_id", "unit_id", "swapped_crc",
                                                             "wide_registers"};

constexpr std::string_view name_of(Quirk quirk) { return quirk_names[static_cast<std::size_t>(quirk)]; }

class Quirks {
public:
    constexpr Quirks() = default;
    constexpr Quirks(std::initializer_list<Quirk> quirks) {
        for (const Quirk quirk : quirks) add(quirk);
    }

    constexpr bool has(Quirk quirk) const { return (bits_ & bit(quirk)) != 0; }
    constexpr void add(Quirk quirk) { bits_ |= bit(quirk); }
    bool operator==(const Quirks&) const = default;

private:
    static constexpr std::uint8_t bit(Quirk quirk) {
        return static_cast<std::uint8_t>(1U << static_cast<unsigned>(quirk));
    }

    std::uint8_t bits_ = 0;
};

}  // namespace coilgate::modbus
