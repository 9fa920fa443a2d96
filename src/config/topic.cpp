#include "config/topic.h"

#include "base/format.h"
#include "base/text.h"

namespace coilgate::config {
namespace {

constexpr std::size_t longest_topic = 1024;
constexpr std::size_t most_levels = 128;  // Mosquitto drops a client that uses more than 200

void check_text(std::string_view text) {
    if (text.empty() || text.size() > longest_topic || split(text, '/').size() > most_levels) {
        throw BadInput(
            fmt::format("a topic has 1 to {} bytes and at most {} levels", longest_topic, most_levels));
    }
    if (printable(text) != text) throw BadInput(fmt::format("{} is not printable UTF-8", quote(text)));
}

}  // namespace

void check_topic(std::string_view topic) {
    check_text(topic);
    if (topic.find_first_of("+#") != std::string_view::npos) {
        throw BadInput(fmt::format("{} holds a wildcard, so nothing can be published to it", quote(topic)));
    }
}

void check_filter(std::string_view filter) {
    check_text(filter);
    const auto levels = split(filter, '/');
    for (const std::string_view& level : levels) {
        if (level == "+" || (level == "#" && &level == &levels.back())) continue;
        if (level.find_first_of("+#") != std::string_view::npos) {
            throw BadInput(
                fmt::format("in {}, '+' must be a whole level and '#' the whole last one", quote(filter)));
        }
    }
}

bool topic_matches(std::string_view filter, std::string_view topic) {
    auto wanted = split(filter, '/');
    if (wanted.size() > 2 && wanted[0] == "$share") wanted.erase(wanted.begin(), wanted.begin() + 2);
    if (topic.starts_with('$') && (wanted[0] == "+" || wanted[0] == "#")) return false;
    const auto levels = split(topic, '/');
    for (std::size_t index = 0; index < wanted.size(); ++index) {
        if (wanted[index] == "#") return true;
        if (index == levels.size() || (wanted[index] != "+" && wanted[index] != levels[index])) return false;
    }
    return wanted.size() == levels.size();
}

}  // namespace coilgate::config
