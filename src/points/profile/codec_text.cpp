// The text forms of what is not a number.
#include <chrono>

#include "base/format.h"
#include "points/profile/codec_parts.h"

namespace coilgate::profile {
namespace {

constexpr std::int64_t day_ms = 86'400'000;
constexpr std::int64_t year_10000_ms = 253'402'300'800'000;

/// Whether `text` starts like `form`, in which 0 stands for any digit.
bool has_form(std::string_view text, std::string_view form) {
    if (text.size() < form.size()) return false;
    for (std::size_t i = 0; i < form.size(); ++i) {
        if (form[i] == '0' ? text[i] < '0' || text[i] > '9' : text[i] != form[i]) return false;
    }
    return true;
}

unsigned field(std::string_view text, std::size_t at, std::size_t size = 2) {
    return static_cast<unsigned>(to_unsigned(text.substr(at, size)).value_or(0));
}

/// Minutes ahead of UTC.
std::optional<int> zone_minutes(std::string_view zone) {
    if (zone == "z") return 0;
    const bool ahead = has_form(zone, "+00:00");
    if (zone.size() != 6 || !(ahead || has_form(zone, "-00:00"))) return std::nullopt;
    if (field(zone, 1) > 23 || field(zone, 4) > 59) return std::nullopt;
    return static_cast<int>(field(zone, 1) * 60 + field(zone, 4)) * (ahead ? 1 : -1);
}

std::optional<Exact> to_time(std::string_view text) {
    using namespace std::chrono;
    constexpr std::string_view form = "0000-00-00t00:00:00";
    if (!has_form(text, form)) return std::nullopt;
    const year_month_day date{year(static_cast<int>(field(text, 0, 4))), month(field(text, 5)),
                              day(field(text, 8))};
    if (!date.ok() || field(text, 11) > 23 || field(text, 14) > 59 || field(text, 17) > 59)
        return std::nullopt;

    const std::string_view rest = text.substr(form.size());
    const std::size_t zone_at = has_form(rest, ".0") ? rest.find_first_not_of("0123456789", 1) : 0;
    if (zone_at == std::string_view::npos) return std::nullopt;
    const auto zone = zone_minutes(rest.substr(zone_at));
    const auto fraction = zone_at == 0 ? Exact() : Exact::try_parse(rest.substr(0, zone_at));
    if (!zone || !fraction) return std::nullopt;
    const seconds time = sys_days(date).time_since_epoch() + hours(field(text, 11)) +
                         minutes(field(text, 14)) - minutes(*zone) + seconds(field(text, 17));
    return (Exact::whole(time.count()) + *fraction).shifted(3);
}

}  // namespace

std::optional<bool> to_boolean(std::string_view text) {
    const std::string word = lower(trim(text));
    if (word == "true" || word == "on" || word == "1") return true;
    if (word == "false" || word == "off" || word == "0") return false;
    return std::nullopt;
}

bool parse_boolean(std::string_view text) {
    if (const auto value = to_boolean(text)) return *value;
    throw BadInput(quote(text) + " is not true, false, on, off, 1 or 0");
}

std::string format_array(RegisterView bits, bool invert) {
    std::string text = "[";
    for (const std::uint16_t bit : bits) text += (bit != 0) != invert ? "true," : "false,";
    text.back() = ']';
    return text;
}

Registers parse_array(std::string_view text, std::size_t count, bool invert) {
    text = trim(text);
    Registers bits;
    if (text.starts_with('[') && text.ends_with(']')) {
        for (const std::string_view item : split(text.substr(1, text.size() - 2), ',')) {
            bits.push_back(parse_boolean(item) != invert);
        }
    }
    if (bits.size() != count) {
        throw BadInput(fmt::format("{} is not a JSON array of {} truth values", quote(text), count));
    }
    return bits;
}

std::string format_time(const Exact& milliseconds) {
    using namespace std::chrono;
    const std::int64_t time = milliseconds.rounded().to_int64().value_or(-1);
    if (time < 0 || time >= year_10000_ms) throw BadInput("the time is outside the years 1970 to 9999");
    const year_month_day date{sys_days(days(static_cast<int>(time / day_ms)))};
    const auto rest = static_cast<unsigned>(time % day_ms);
    std::string text = fmt::format("{}-{:02}-{:02}T{:02}:{:02}:{:02}", static_cast<int>(date.year()),
                                   static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                                   rest / 3'600'000, rest / 60'000 % 60, rest / 1000 % 60);
    if (rest % 1000 != 0) text += fmt::format(".{:03}", rest % 1000);
    return text + 'Z';
}

Exact parse_time(std::string_view text) {
    const auto time = to_time(lower(trim(text)));
    if (!time) throw BadInput(quote(text) + " is not a time with its zone, such as 2030-01-31T12:00:00Z");
    format_time(*time);  // refuses what could not be read back
    return *time;
}

std::string bytes_of(RegisterView raw) {
    std::string bytes;
    for (const std::uint16_t word : raw) bytes += {static_cast<char>(word >> 8), static_cast<char>(word)};
    return bytes;
}

std::string_view without_padding(std::string_view bytes) {
    while (bytes.ends_with('\0')) bytes.remove_suffix(1);
    return bytes;
}

Registers write_bytes(const Point& point, std::string_view bytes) {
    Registers raw(point.quantity);
    const std::size_t room = raw.size() * 2;
    if (point.type == Type::string ? bytes.size() > room : bytes.size() != room) {
        throw BadInput(fmt::format("the value has {} bytes, and the point {}", bytes.size(), room));
    }
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        raw[i / 2] |= static_cast<std::uint16_t>(static_cast<std::uint8_t>(bytes[i]) << (i % 2 == 0 ? 8 : 0));
    }
    return raw;
}

}  // namespace coilgate::profile
