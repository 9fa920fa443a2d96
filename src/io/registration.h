// Tells from a connection's first bytes which device has dialled in. Pure.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

namespace coilgate::io {

/// What a link expects its device to send.
struct Greeting {
    std::string_view registration;
    std::string_view heartbeat;
};

struct Recognition {
    /// The longest registration that has come whole, by its position.
    std::optional<std::size_t> match;
    /// More bytes may complete a registration, or a longer one.
    bool open = false;
};

Recognition recognise(std::string_view heard, std::span<const Greeting> expected);

}  // namespace coilgate::io
