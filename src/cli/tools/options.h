// The options that several commands have.
#pragma once

#include <algorithm>
#include <array>
#include <string>

#include "base/arguments.h"
#include "base/format.h"
#include "base/range_set.h"
#include "base/text.h"
#include "modbus/framing.h"
#include "modbus/line.h"
#include "modbus/pdu.h"
#include "modbus/quirks.h"
#include "points/profile/model.h"

namespace coilgate::tools {

/// Where the devices are: on a serial line if `device` is set, else on the network.
struct Place {
    std::string host;
    std::uint16_t port = 0;
    std::string device;
    modbus::LineSettings line;
    bool rtu = false;             ///< frames have a CRC, and no MBAP header
    bool datagrams = false;       ///< UDP
    modbus::Buffer registration;  ///< what the device sends first on a connection
    modbus::Buffer heartbeat;     ///< what it sends between frames

    bool serial() const { return !device.empty(); }
    bool stream() const { return !serial() && !datagrams; }
    /// "127.0.0.1:502" or "/dev/ttyUSB0".
    std::string to_string() const;
};

using profile::Table;

inline constexpr std::array network_flags{
    Flag{"type", 0, "TYPE", "tcp, udp, rtu_over_tcp or rtu_over_udp (tcp)"},
    Flag{"registration", 0, "TEXT", "what the device sends first; text or hex:..."},
    Flag{"heartbeat", 0, "TEXT", "what the device sends while idle; text or hex:..."},
};

inline constexpr std::array serial_flags{
    Flag{"device", 0, "PATH", "a serial line with Modbus RTU, instead of the network"},
    Flag{"baudrate", 0, "RATE", "of the serial line (9600)"},
    Flag{"parity", 0, "PARITY", "none, even or odd (none)"},
    Flag{"data-bits", 0, "N", "7 or 8 (8)"},
    Flag{"stop-bits", 0, "N", "1 or 2 (1)"},
};

template <std::size_t... sizes>
constexpr auto join(const std::array<Flag, sizes>&... parts) {
    std::array<Flag, (sizes + ...)> all{};
    auto next = all.begin();
    ((next = std::ranges::copy(parts, next).out), ...);
    return all;
}

/// Calls `parse` with the value of option `name`, and puts that name in front of any BadInput.
template <typename Parse>
auto parse_option(std::string_view name, std::string_view text, Parse parse) {
    try {
        return parse(text);
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("--{}: {}", name, error.what()));
    }
}

// All of these throw BadInput.

/// The position of `text` among `names`, in either case.
std::size_t parse_choice(std::string_view text, std::span<const std::string_view> names);
Table parse_table(std::string_view text);
/// Numbers up to `max`, between commas.
std::vector<std::uint32_t> parse_values(std::string_view text, std::uint32_t max);
Place parse_place(const Arguments& arguments, std::uint16_t lowest_port, std::uint16_t default_port);
/// The set that --unit gives. It cannot hold the broadcast address of a serial line.
RangeSet parse_units(const Arguments& arguments, const Place& place, std::string_view fallback);
/// `fallback` is in milliseconds.
Duration timeout_option(const Arguments& arguments, std::uint32_t fallback);
modbus::Quirks quirks_option(const Arguments& arguments, const Place& place);
void refuse_together(const Arguments& arguments, std::string_view one, std::string_view other);
/// Refuses each of `flags` that was given, unless `place` is on TCP.
void require_stream(const Arguments& arguments, const Place& place,
                    std::initializer_list<std::string_view> flags);
/// Refuses the fault or quirk `name` unless `place.rtu` equals `rtu`.
void require_framing(const Place& place, bool rtu, std::string_view name);

}  // namespace coilgate::tools
