#include "config/uci.h"

#include <array>
#include <map>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::config {
namespace {

using Words = std::vector<std::string>;

/// Splits text into statements and words. Quotes and backslashes work as in a shell, but '#' starts a comment
/// in the middle of a word too.
class Lexer {
public:
    explicit Lexer(std::string_view text) : rest_(text) {}

    bool done() const { return rest_.empty(); }
    unsigned line() const { return line_; }

    /// The words up to the next line end or ';'. Throws BadInput for a quote that is never closed.
    Words statement() {
        Words words;
        bool in_word = false;
        while (!done()) {
            const char c = take();
            if (c == '\n' || c == ';') break;
            if (c == '#') {
                rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
            } else if (white_space.find(c) != std::string_view::npos) {
                in_word = false;
            } else if (c == '\\' && rest_.starts_with('\n')) {
                take();
            } else {
                if (!in_word) words.emplace_back();
                in_word = true;
                if (c == '\'' || c == '"') {
                    quoted(c, words.back());
                } else {
                    words.back() += c == '\\' && !done() ? take() : c;
                }
            }
        }
        return words;
    }

private:
    char take() {
        const char c = rest_.front();
        rest_.remove_prefix(1);
        if (c == '\n') ++line_;
        return c;
    }

    void quoted(char mark, std::string& word) {
        while (!done()) {
            char c = take();
            if (c == mark) return;
            if (c == '\\' && mark == '"' && !done()) {
                c = take();
                if (c == '\n') continue;
            }
            word += c;
        }
        throw BadInput(fmt::format("the quote {} is never closed", mark));
    }

    std::string_view rest_;
    unsigned line_ = 1;
};

class Parser {
public:
    void add(Words words, unsigned line, bool spans_lines) {
        constexpr std::array<std::string_view, 4> keywords{"config", "option", "list", "package"};
        const std::string& keyword = words[0];
        const auto is = [&](std::string_view full) {
            return keyword == full || keyword == full.substr(0, 1);
        };
        if (std::ranges::none_of(keywords, is)) {
            // Only what is clearly a mistyped keyword is shown: a stray word may be a piece of a password.
            throw BadInput("a line must start with config, option, list or package" +
                           suggest(keyword, keywords));
        }
        if (is("config")) open_ = false;
        if (words.size() < 2) throw BadInput(fmt::format("{} needs a name", quote(keyword)));
        if (words.size() > (is("package") ? 2U : 3U)) {
            throw BadInput(spans_lines ? "too many words; a closing quote seems to be missing on this line"
                                       : "too many words; put a value that has spaces in quotes");
        }
        words.resize(3);
        if (is("config")) {
            open_section(std::move(words[1]), std::move(words[2]), line);
        } else if (!is("package")) {
            if (sections.empty()) throw BadInput("an option must come after a 'config' line");
            if (open_)
                sections.back().entries.push_back(
                    {std::move(words[1]), std::move(words[2]), is("list"), line});
        }
    }

    std::vector<Section> sections;

private:
    void open_section(std::string type, std::string name, unsigned line) {
        sections.push_back({std::move(type), name, line, {}});
        open_ = true;
        if (name.empty()) return;
        if (lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != std::string::npos) {
            throw BadInput(
                fmt::format("the section name {} may hold only letters, digits and '_'", quote(name)));
        }
        const auto [first, is_new] = named_.emplace(name, line);
        if (!is_new)
            throw BadInput(
                fmt::format("the section name {} is taken by line {}", quote(name), first->second));
    }

    bool open_ =
        false;  // false after a 'config' line that could not be read, whose options belong to nothing
    std::map<std::string, unsigned> named_;
};

}  // namespace

const Entry* Section::find(std::string_view option) const {
    const auto found = std::ranges::find(entries, option, &Entry::name);
    return found == entries.end() ? nullptr : &*found;
}

unsigned Section::line_of(std::string_view option) const {
    const Entry* entry = find(option);
    return entry != nullptr ? entry->line : line;
}

std::vector<Section> parse_uci(std::string_view text, Problems& problems) {
    Lexer lexer(text);
    Parser parser;
    while (!lexer.done() && !problems.hopeless()) {
        const unsigned line = lexer.line();
        try {
            Words words = lexer.statement();
            if (!words.empty()) parser.add(std::move(words), line, lexer.line() > line + 1);
        } catch (const BadInput& error) {
            problems.error(line, error.what());
        }
    }
    return std::move(parser.sections);
}

}  // namespace coilgate::config
