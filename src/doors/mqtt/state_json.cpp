#include "doors/mqtt/state_json.h"

#include <cmath>

#include "base/format.h"

namespace coilgate::points {
namespace {

/// The text is kept as it is, so that a 64-bit counter has every digit.
std::string json_value(const profile::Point& point, const profile::Value& value) {
    using enum profile::Kind;
    const profile::Kind kind = kind_of(point);
    const bool is_number =
        (kind == number || kind == scripted) && value.number && std::isfinite(*value.number);
    const bool is_truth = kind != text && kind != state && (value.text == "true" || value.text == "false");
    return is_number || is_truth ? value.text : json_string(value.text);
}

}  // namespace

bool is_news(const profile::Point& point, const profile::Value& value,
             const std::optional<profile::Value>& shown) {
    if (!shown) return true;
    if (value.text == shown->text) return false;
    if (!value.number || !shown->number) return true;
    // A little under, since a step of exactly 0.1 can come out as 0.0999... in binary.
    return !(std::abs(*value.number - *shown->number) < point.deadband.to_double() * (1 - 1e-9));
}

std::string state_body(const Device& device, bool is_read) {
    std::string values;
    std::string others;
    for (std::size_t index = 0; index < device.states.size(); ++index) {
        const profile::Point& point = device.point(index);
        if (!is_published(point)) continue;
        const Quality quality = is_read ? device.quality(index) : Quality::unknown;
        const auto& value = device.states[index].value;
        const bool is_good = quality == Quality::good && value;
        std::string& members = is_good ? values : others;
        members += fmt::format(R"({}"{}":{})", members.empty() ? "" : ",", point.name,
                               is_good ? json_value(point, *value) : json_string(name_of(quality)));
    }
    return fmt::format(R"({{"values":{{{}}},"quality":{{{}}}}})", values, others);
}

std::string state_message(std::string_view body, std::int64_t date, bool is_sure) {
    return fmt::format(R"({{"ts":{},{}{})", date, is_sure ? "" : R"("ts_unsure":true,)", body.substr(1));
}

}  // namespace coilgate::points
