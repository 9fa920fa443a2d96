#include "base/arguments.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate {
namespace {

constexpr Flag help_flag{"help", 'h', "", "show this help"};

const Flag& find_long(std::span<const Flag> flags, std::string_view name) {
    if (name == help_flag.name) return help_flag;
    std::vector<std::string> spelled;
    for (const Flag& flag : flags) {
        if (flag.name == name) return flag;
        spelled.push_back(fmt::format("--{}", flag.name));
    }
    const std::string word = fmt::format("--{}", name);
    const std::vector<std::string_view> names(spelled.begin(), spelled.end());
    throw BadInput(fmt::format("unknown option {}{}", quote(word), suggest(word, names)));
}

const Flag& find_short(std::span<const Flag> flags, char letter) {
    if (letter == help_flag.letter) return help_flag;
    const auto found = std::ranges::find(flags, letter, &Flag::letter);
    if (found == flags.end())
        throw BadInput(fmt::format("unknown option {}", quote(std::string{'-', letter})));
    return *found;
}

std::string help_line(const Flag& flag) {
    const std::string letter = flag.letter != 0 ? std::string{'-', flag.letter, ','} : "";
    return fmt::format("  {:3} {:24} {}\n", letter, fmt::format("--{} {}", flag.name, flag.value), flag.help);
}

}  // namespace

Arguments::Arguments(std::span<const std::string_view> words, std::span<const Flag> flags) {
    auto next = words.begin();
    const auto take = [&](const Flag& flag, std::optional<std::string_view> attached) {
        if (flag.value.empty() && attached) throw BadInput(fmt::format("--{} takes no value", flag.name));
        if (!flag.value.empty() && !attached) {
            if (next == words.end())
                throw BadInput(fmt::format("--{} needs a value: {}", flag.name, flag.value));
            attached = *next++;
        }
        given_.emplace_back(flag.name, attached.value_or(""));
    };
    while (next != words.end()) {
        std::string_view word = *next++;
        if (word == "--") {
            operands_.insert(operands_.end(), next, words.end());
            break;
        }
        if (word.starts_with("--")) {
            const auto equals = word.find('=');
            take(find_long(flags, word.substr(0, equals).substr(2)),
                 equals == std::string_view::npos ? std::nullopt : std::optional(word.substr(equals + 1)));
        } else if (word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9')) {
            for (word.remove_prefix(1); !word.empty();) {
                const Flag& flag = find_short(flags, word[0]);
                word.remove_prefix(1);
                const bool attached = !flag.value.empty() && !word.empty();
                take(flag, attached ? std::optional(word) : std::nullopt);
                if (attached) break;
            }
        } else {
            operands_.push_back(word);
        }
    }
}

std::optional<std::string_view> Arguments::value(std::string_view name) const {
    const auto all = values(name);
    return all.empty() ? std::nullopt : std::optional(all.back());
}

std::vector<std::string_view> Arguments::values(std::string_view name) const {
    std::vector<std::string_view> found;
    for (const auto& [flag, text] : given_) {
        if (flag == name) found.push_back(text);
    }
    return found;
}

std::uint32_t Arguments::number(std::string_view name, std::uint32_t min, std::uint32_t max,
                                std::uint32_t fallback) const {
    const auto text = value(name);
    try {
        return text ? parse_number(*text, min, max) : fallback;
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("--{}: {}", name, error.what()));
    }
}

std::string help_text(const Command& command) {
    std::string text = fmt::format("Usage: coilgate {}{}[OPTIONS]{}{}\n{}\n\nOptions:\n", command.name,
                                   command.name.empty() ? "" : " ", command.operands.empty() ? "" : " ",
                                   command.operands, command.summary);
    for (const Flag& flag : command.flags) text += help_line(flag);
    text += help_line(help_flag);
    if (!command.notes.empty()) text += fmt::format("\n{}\n", command.notes);
    return text;
}

}  // namespace coilgate
