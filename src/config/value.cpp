#include "config/value.h"

#include <algorithm>
#include <array>

#include "base/format.h"
#include "config/file.h"
#include "config/model.h"

namespace coilgate::config {
namespace {

const Choice* named_in(std::span<const Choice> choices, std::string_view word) {
    const std::string wanted = lower(word);
    const auto found =
        std::ranges::find_if(choices, [&](const Choice& choice) { return lower(choice.name) == wanted; });
    return found == choices.end() ? nullptr : &*found;
}

const Choice& choose(std::span<const Choice> choices, std::string_view word) {
    if (const Choice* found = named_in(choices, word)) return *found;
    std::vector<std::string_view> names;
    std::string all;
    for (const Choice& choice : choices) {
        if (choice.standing != Choice::offered && choice.standing != Choice::tolerated) continue;
        names.push_back(choice.name);
        all += fmt::format("{}{}", all.empty() ? "" : ", ", choice.name);
    }
    throw BadInput(fmt::format("{} is not one of {}{}", quote(word), all, suggest(word, names)));
}

}  // namespace

const Choice* Declaration::find_choice(std::string_view word) const { return named_in(choices, word); }

const Choice* Declaration::find_choice(std::uint32_t value, Choice::Standing standing) const {
    const auto found = std::ranges::find_if(
        choices, [&](const Choice& choice) { return choice.value == value && choice.standing == standing; });
    return found == choices.end() ? nullptr : &*found;
}

std::string SectionOption::default_for(Transport link) const {
    if (declared->default_trait == nullptr) return default_value;
    return std::to_string(traits_of(link).*declared->default_trait);
}

std::vector<std::string_view> Value::items() const {
    auto items = words(word(), item_separators);
    if (items.empty()) throw BadInput("the list is empty");
    return items;
}

const std::string& Value::plain_text() const {
    if (printable(text()) != text())
        throw BadInput("the value is not printable UTF-8; save the file as UTF-8");
    return text();
}

bool Value::boolean() const { return parse_boolean(word()); }
std::uint32_t Value::number() const { return parse_number(word(), declared_.min, declared_.max); }
const Choice& Value::choice(std::string_view item) const { return choose(declared_.choices, item); }

RangeSet Value::set() const {
    RangeSet set;
    for (const std::string_view item : set_items(word()))
        set.add(RangeSet::parse(item, declared_.min, declared_.max));
    return set;
}

std::string Value::host() const {
    std::string_view host = word();
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    if (const auto address = IpAddress::parse(host)) return address->to_string();
    if (!is_host_name(host))
        throw BadInput(fmt::format("{} is not an IP address or a host name", quote(host)));
    return lower(host);
}

std::string Value::path() const {
    std::string path = locate(std::string(word()), source_.path);
    if (!exists(path)) warn(fmt::format("{} is not there", printable(path)));
    return path;
}

std::string Value::output_path() const {
    std::string path = locate(std::string(word()), source_.path);
    if (real_path(path) == real_path(source_.path)) throw BadInput("that would overwrite this very file");
    return path;
}

std::string Value::interface_name() const {
    const std::string_view name = word();
    if (name.size() > declared_.max || name.find_first_of("/: \t\n") != std::string_view::npos)
        throw BadInput(fmt::format("{} is not the name of a network interface, such as eth0", quote(name)));
    return std::string(name);
}

std::string Value::fingerprint() const {
    std::string digits = plain_fingerprint(word());
    if (digits.size() == fingerprint_length &&
        digits.find_first_not_of("0123456789abcdef") == std::string::npos)
        return digits;
    throw BadInput(fmt::format("{} is not the {} hex digits that 'coilgate fingerprint' prints",
                               quote(word()), fingerprint_length));
}

void Value::warn(const std::string& text) const {
    if (in_use_) source_.problems.warning(entry_.line, fmt::format("{}: {}", entry_.name, text));
}

std::vector<std::string_view> set_items(std::string_view text) {
    std::vector<std::string_view> items;
    for (const std::string_view piece : split(text, ',')) {
        // An empty piece stays, so that the reader of the numbers refuses it.
        items.emplace_back();
        for (const std::string_view word : words(piece)) {
            std::string_view& last = items.back();
            if (last.empty()) {
                last = word;
            } else if (last.ends_with('-') || word.starts_with('-')) {
                last = {last.data(), word.data() + word.size()};
            } else if (word.starts_with('0') && word.substr(0, word.find('-')).size() == 3) {
                throw BadInput(fmt::format("a space parts two numbers in {}; write thousands without one",
                                           quote(trim(piece))));
            } else {
                items.push_back(word);
            }
        }
    }
    return items;
}

bool parse_boolean(std::string_view word) {
    static constexpr auto truth_values = std::to_array<Choice>({{"0", false},
                                                                {"1", true},
                                                                {"false", false},
                                                                {"true", true},
                                                                {"no", false},
                                                                {"yes", true},
                                                                {"off", false},
                                                                {"on", true},
                                                                {"disabled", false},
                                                                {"enabled", true}});
    return choose(truth_values, word).value != 0;
}

std::string plain_fingerprint(std::string_view text) {
    std::string digits = lower(trim(text));
    std::erase(digits, ':');
    return digits;
}

bool is_synonym(std::string_view word, const char* synonyms) {
    if (synonyms == nullptr) return false;
    std::string wanted = lower(word);
    std::ranges::replace(wanted, '-', '_');
    const auto all = words(synonyms);
    return std::ranges::find(all, wanted) != all.end();
}

std::string did_you_mean(std::string_view name) { return suggest(name, {&name, 1}); }

}  // namespace coilgate::config
