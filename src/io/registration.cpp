#include "io/registration.h"

namespace coilgate::io {
namespace {

bool is_visible(char byte) { return byte > ' ' && byte <= '~'; }

/// "LOGGER12" and "LOGGER1-B" are other devices than "LOGGER1", and not that one with bytes behind it.
bool word_goes_on(const Greeting& greeting, std::string_view rest) {
    const auto begins = [rest](std::string_view marker) {
        return !marker.empty() && (rest.starts_with(marker) || marker.starts_with(rest));
    };
    return !rest.empty() && !greeting.registration.empty() && is_visible(greeting.registration.back()) &&
           is_visible(rest.front()) && !begins(greeting.heartbeat) &&
           !rest.starts_with(greeting.registration);
}

}  // namespace

Recognition recognise(std::string_view heard, std::span<const Greeting> expected) {
    Recognition result;
    for (std::size_t index = 0; index < expected.size(); ++index) {
        const std::string_view registration = expected[index].registration;
        if (!heard.starts_with(registration)) {
            result.open = result.open || registration.starts_with(heard);
        } else if (!word_goes_on(expected[index], heard.substr(registration.size())) &&
                   (!result.match || registration.size() > expected[*result.match].registration.size())) {
            result.match = index;
        }
    }
    return result;
}

}  // namespace coilgate::io
