#include "config/uci_differences.h"

#include <set>
#include <string>

#include "base/format.h"
#include "base/text.h"
#include "config/file.h"
#include "config/uci_lexer.h"

namespace coilgate::config {
namespace {

constexpr std::string_view line_joint = "\\\n";

std::string refused_for(std::string_view cause, std::string_view remedy) {
    return fmt::format("OpenWrt's uci and LuCI cannot read a file with {}; {}", cause, remedy);
}

void compare_encoding(const Text& text, Problems& problems) {
    const auto report = [&](std::string_view cause) {
        problems.warning(0, refused_for(cause, "save it as UTF-8 without a byte-order mark"));
    };
    if (text.encoding != Encoding::utf8) return report("UTF-16");
    if (!text.start_mark.empty()) report("a byte-order mark");
    if (!text.end_mark.empty()) problems.warning(0, refused_for("a Ctrl-Z at its end", "remove it"));
    unsigned line = 1;
    for (std::size_t at = 0; at < text.body.size(); ++at) {
        if (text.body[at] == '\n') ++line;
        if (text.body[at] != '\r' || text.body[at + 1] == '\n') continue;
        return problems.warning(
            line,
            "OpenWrt's uci does not end a line at a CR alone, so 'uci commit' and LuCI may "
            "lose what follows; save the file with LF line ends");
    }
}

std::string_view without_leading_joints(std::string_view text) {
    while (text.starts_with(line_joint)) text.remove_prefix(line_joint.size());
    return text;
}

/// To uci, a backslash and line end that touch no word are an empty word.
bool holds_empty_word(std::string_view gap) {
    while (gap.ends_with(line_joint)) gap.remove_suffix(line_joint.size());
    return without_leading_joints(gap).find('\\') != std::string_view::npos;
}

class UciComparison {
public:
    UciComparison(std::string_view text, Problems& problems) : text_(text), problems_(problems) {}

    void run() {
        while (!lexer_.done()) {
            line_ = lexer_.line();
            const std::size_t start = lexer_.offset();
            const UciLexer::Words words = lexer_.statement();
            const std::string_view whole = text_.substr(start, lexer_.offset() - start);
            words.empty() ? compare_blank(whole) : compare_statement(words, whole);
            if (!lexer_.at_semicolon()) place_ = Place::line_start;
        }
    }

private:
    /// What uci does with a ';' depends on the statement before it.
    enum class Place : std::uint8_t {
        line_start,
        cut_off,      ///< the ';' touched a word without quotes: the rest of the line is ignored
        after_whole,  ///< a statement or a comment must follow
        after_short,  ///< the statement had no value or name: no statement may follow
    };

    void refuse(std::string_view cause, std::string_view remedy) {
        problems_.warning(line_, refused_for(cause, remedy));
    }
    void refuse_semicolon() { refuse("this ';'", "remove it, and give each statement its own line"); }
    void refuse_joint() { refuse("this '\\' at a line's end", "write the statement on one line"); }

    void compare_blank(std::string_view whole) {
        const std::size_t comment = whole.find('#');
        const std::string_view blank = whole.substr(0, comment);
        if (blank.find('\\') != std::string_view::npos) return refuse_joint();
        if (place_ == Place::cut_off) return;
        const bool dangles = place_ == Place::after_whole && !words(blank, " \t").empty();
        if (dangles || lexer_.at_semicolon()) refuse_semicolon();
    }

    void compare_statement(const UciLexer::Words& words, std::string_view whole) {
        if (place_ == Place::cut_off) {
            return problems_.warning(
                line_,
                "OpenWrt's uci ignores what follows ';' here, so 'uci commit' and LuCI "
                "delete it, and a deny rule can become an allow rule; give each statement "
                "its own line");
        }
        const auto& spelled = lexer_.spellings();
        const auto end_of = [](std::string_view part) { return part.data() + part.size(); };
        const std::string_view lead(whole.data(), spelled.front().data());
        const std::string_view tail(end_of(spelled.back()), end_of(whole));
        if (place_ == Place::after_short ||
            (place_ == Place::after_whole && lead.find_first_not_of(" \t") != std::string_view::npos)) {
            refuse_semicolon();
        }

        bool joint =
            lead.find('\\') != std::string_view::npos || (lexer_.at_semicolon() && holds_empty_word(tail));
        for (std::size_t index = 1; index < spelled.size(); ++index)
            joint = joint || holds_empty_word({end_of(spelled[index - 1]), spelled[index].data()});
        const char after_keyword = *end_of(spelled.front());
        if (joint || after_keyword == '\\') {
            refuse_joint();
        } else if (spelled.front() != words.front() || (after_keyword != ' ' && after_keyword != '\t')) {
            refuse("this line's first word", "write it without quotes, and with a space after it");
        }
        compare_names(words);

        const std::string_view last = spelled.back();
        if (tail.empty() && (last.size() - 1 - last.find_last_not_of('\\')) % 2 == 1)
            problems_.warning(line_,
                              "OpenWrt's uci drops a '\\' that ends the file; put the value in quotes");

        const bool is_bare = last == words.back() && *(last.data() - 1) != '\n';
        const bool is_whole = words.size() == 3 || words.front().starts_with('p');
        place_ = is_bare && tail == ";" ? Place::cut_off : is_whole ? Place::after_whole : Place::after_short;
    }

    void compare_names(const UciLexer::Words& words) {
        if (words.front().starts_with('p')) {
            const std::string name = lower(words[1]);
            if (name.empty() ||
                name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") != std::string::npos)
                refuse("this package name", "remove the line");
        }
        if (!words.front().starts_with('c')) return;
        // uci names a section that has no name: "cfg", its number, and four digits of a hash.
        const std::string name = words.size() > 2 ? words[2] : "";
        ++sections_;
        if (name.empty()) {
            made_up_names_.insert(fmt::format("cfg{:02x}", sections_));
        } else if (name.size() > 4 && made_up_names_.contains(name.substr(0, name.size() - 4))) {
            problems_.warning(line_,
                              fmt::format("OpenWrt's uci may give the name {} to an earlier section, and "
                                          "then makes one of the two; choose another",
                                          quote(name)));
        }
    }

    std::string_view text_;
    Problems& problems_;
    Problems reported_by_the_parser_;
    UciLexer lexer_{text_, reported_by_the_parser_};
    unsigned line_ = 0;
    Place place_ = Place::line_start;
    unsigned sections_ = 0;
    std::set<std::string> made_up_names_;
};

}  // namespace

std::vector<Problem> uci_differences(std::string_view bytes) {
    Problems problems;
    compare_encoding(decode_text(bytes), problems);
    const std::string text = normalise_text(bytes);
    UciComparison(text, problems).run();
    return problems.by_line();
}

}  // namespace coilgate::config
