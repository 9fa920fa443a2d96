#include "config/uci.h"

#include <array>
#include <map>
#include <utility>

#include "base/format.h"
#include "base/text.h"
#include "config/uci_lexer.h"

namespace coilgate::config {
namespace {

constexpr std::size_t most_sections = 8192;
constexpr std::size_t longest_section_name = 128;

using Words = UciLexer::Words;

constexpr std::array<std::string_view, 4> keywords{"config", "option", "list", "package"};

/// uci takes a keyword's first letter for the whole of it.
bool spells(std::string_view word, std::string_view keyword) {
    return word == keyword || word == keyword.substr(0, 1);
}

bool is_keyword(std::string_view word) {
    return std::ranges::any_of(keywords, [&](std::string_view keyword) { return spells(word, keyword); });
}

/// Whether a later line of `word` is a statement. A quote left open would otherwise swallow it without a
/// sign, or show it, password and all, in a message about the value.
bool holds_statement(std::string_view word) {
    const auto lines = split(word, '\n');
    return std::any_of(lines.begin() + 1, lines.end(), [](std::string_view line) {
        const auto parts = words(line);
        return parts.size() > 1 && is_keyword(parts[0]);
    });
}

class Parser {
public:
    void add(Words words, unsigned line, const Extent& extent) {
        const std::string keyword = std::move(words[0]);
        const auto is = [&](std::string_view full) { return spells(keyword, full); };
        if (!is_keyword(keyword)) {
            // The word itself is not shown: it may be a piece of a password.
            throw BadInput("a line must start with config, option, list or package" +
                           suggest(keyword, keywords));
        }
        if (is("config")) open_ = false;
        if (words.size() < 2) throw BadInput(fmt::format("{} needs a name", quote(keyword)));
        if (std::ranges::any_of(words, holds_statement)) {
            throw BadInput("a closing quote seems to be missing on this line");
        }
        if (words.size() > (is("package") ? 2U : 3U)) {
            throw BadInput("too many words; put a value that has spaces in quotes");
        }
        words.resize(3);
        if (is("config")) {
            open_section(std::move(words[1]), std::move(words[2]), line, extent);
        } else if (!is("package")) {
            if (sections.empty()) throw BadInput("an option must come after a 'config' line");
            if (open_)
                sections.back().entries.push_back(
                    {std::move(words[1]), std::move(words[2]), is("list"), line, extent});
        }
    }

    std::vector<Section> sections;

private:
    void open_section(std::string type, std::string name, unsigned line, const Extent& extent) {
        sections.push_back({std::move(type), name, line, {}, extent});
        open_ = true;
        if (name.empty()) return;
        if (name.size() > longest_section_name)
            throw BadInput(fmt::format("a section's name has at most {} bytes", longest_section_name));
        if (lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != std::string::npos) {
            throw BadInput(
                fmt::format("the section name {} may hold only letters, digits and '_'", quote(name)));
        }
        const auto [first, is_new] = named_.emplace(name, line);
        if (!is_new)
            throw BadInput(
                fmt::format("the section name {} is taken by line {}", quote(name), first->second));
    }

    // False after a 'config' line that could not be read, whose options belong to nothing.
    bool open_ = false;
    std::map<std::string, unsigned> named_;
};

}  // namespace

const Entry* Section::find(std::string_view option) const {
    const auto found = std::ranges::find(entries, option, &Entry::name);
    return found == entries.end() ? nullptr : &*found;
}

unsigned Section::line_of(std::string_view option, std::string_view item) const {
    for (const Entry& entry : entries) {
        if (entry.name != option) continue;
        const auto items = words(entry.value, item_separators);
        if (std::ranges::find(items, item) != items.end()) return entry.line;
    }
    const Entry* entry = find(option);
    return entry != nullptr ? entry->line : line;
}

std::vector<Section> parse_uci(std::string_view text, Problems& problems) {
    UciLexer lexer(text, problems);
    Parser parser;
    while (!lexer.done() && !problems.hopeless()) {
        const unsigned line = lexer.line();
        try {
            Words words = lexer.statement();
            if (!words.empty()) parser.add(std::move(words), line, lexer.extent());
        } catch (const BadInput& error) {
            problems.error(line, error.what());
        }
        if (parser.sections.size() > most_sections) {
            problems.error(line, fmt::format("a file has at most {} sections", most_sections));
            return {};
        }
    }
    return std::move(parser.sections);
}

}  // namespace coilgate::config
