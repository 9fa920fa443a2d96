// What a converter or a data logger sends between frames: its heartbeat, and its registration.
#pragma once

#include <algorithm>
#include <string_view>

#include "base/text.h"
#include "modbus/pdu.h"

namespace coilgate::modbus {

/// Either may be empty. The texts outlive it.
struct Markers {
    std::string_view heartbeat;
    std::string_view registration;

    /// Of the marker that `input` starts with; unknown if there is none.
    Length length_at(Bytes input) const {
        const std::string_view text = as_text(input);
        Length found;
        for (const std::string_view marker : {heartbeat, registration}) {
            if (marker.empty()) continue;
            if (text.starts_with(marker)) {
                found = {Length::known, std::max(found.size, marker.size())};
            } else if (marker.starts_with(text) && found.kind == Length::unknown) {
                found.kind = Length::need_more;
            }
        }
        return found;
    }
    /// Whether `input` is nothing but whole markers.
    bool fill(Bytes input) const {
        while (!input.empty() && begin(input)) input = input.subspan(length_at(input).size);
        return input.empty();
    }
    bool begin(Bytes input) const { return length_at(input).kind == Length::known; }
};

}  // namespace coilgate::modbus
