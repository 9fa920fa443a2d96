#include "config/ini.h"

#include <ini.h>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::config {
namespace {

constexpr auto npos = std::string_view::npos;
constexpr std::string_view no_break_space = "\xC2\xA0";  // as text pasted from a web page has it

bool is_script(std::string_view key) { return key == "decode" || key == "encode"; }
bool is_comment(std::string_view text) { return text.starts_with(';') || text.starts_with('#'); }

/// inih is given one line at a time, and only its key is taken: it would cut a value at 200 bytes or at a ';'
/// in a script, and take any indented key for the rest of the value above.
std::string key_of(std::string_view line) {
    std::string key;
    const auto take = [](void* user, const char*, const char* name, const char*) {
        *static_cast<std::string*>(user) = lower(name);
        return 1;
    };
    ini_parse_string(std::string(line.substr(0, 190)).c_str(), take, &key);
    return key;
}

/// Where the comment after a value starts. Names keep a '#' that is joined to a word, as in "pump #2".
std::size_t comment_in(std::string_view key, std::string_view value) {
    const bool names = key == "name" || key == "manufacturer" || key == "states" || key == "label";
    const auto blank = [&](std::size_t at) {
        return at >= value.size() || white_space.find(value[at]) != npos;
    };
    for (std::size_t at = 1; at < value.size(); ++at) {
        if (blank(at - 1) && (value[at] == ';' || (value[at] == '#' && (!names || blank(at + 1))))) return at;
    }
    return value.size();
}

/// Whether the text has a number and a colon, as a state has.
bool holds_state(std::string_view text) {
    for (auto colon = text.find(':'); colon != npos; colon = text.find(':', colon + 1)) {
        const auto pieces = words(text.substr(0, colon), " \t,;#-");
        if (!pieces.empty() && pieces.back()[0] >= '0' && pieces.back()[0] <= '9') return true;
        text.remove_prefix(colon);
        colon = 0;
    }
    return false;
}

/// The part of a value that stands on one line.
std::string value_of(std::string_view key, std::string_view text) {
    std::string spaced;
    if (!is_script(key)) {
        spaced = text;
        for (auto at = spaced.find(no_break_space); at != npos; at = spaced.find(no_break_space, at))
            spaced.replace(at, no_break_space.size(), " ");
        text = spaced;
        const std::size_t comment = comment_in(key, text);
        if (key == "states" && holds_state(text.substr(comment))) {
            throw BadInput(
                fmt::format("states: {} is a comment, but looks like a state; part states with commas",
                            quote(text.substr(comment))));
        }
        text = trim(text.substr(0, comment));
        if (text.size() > 1 && (text[0] == '"' || text[0] == '\'') &&
            text.find(text[0], 1) == text.size() - 1)
            text = text.substr(1, text.size() - 2);
    }
    for (const std::string_view word : words(text)) {
        if (printable(word) != word)
            throw BadInput(
                fmt::format("{}: {} is not printable UTF-8; save the file as UTF-8", key, quote(word)));
    }
    return std::string(trim(text));
}

class Reader {
public:
    Reader(Problems& problems, const std::function<void(const Section&)>& take)
        : problems_(problems), take_(take) {}

    void read(std::string_view line) {
        ++line_;
        const std::string_view text = trim(line);
        const std::size_t indent = line.find_first_not_of(white_space);
        try {
            if (open_indent_ != npos && indent > open_indent_) return go_on(text);
            if (text.empty() || is_comment(text)) return;
            open_indent_ = npos;
            if (text.substr(0, text.find('=')).find(no_break_space) != npos)
                throw BadInput("the line holds a no-break space; use an ordinary one");
            if (text[0] == '[') return begin_section(text);
            add_entry(text, indent);
        } catch (const BadInput& problem) {
            problems_.error(line_, problem.what());
            damaged_ = true;
        }
    }

    /// A section that lost a line is not handed over, since what it lacks would be reported again.
    void end_section() {
        if (section_.line != 0 && !damaged_) take_(section_);
    }

private:
    void begin_section(std::string_view text) {
        end_section();
        section_ = {.line = line_};
        damaged_ = false;
        const std::size_t end = text.find(']');
        if (end == npos) throw BadInput("the heading lacks its ']'");
        const std::string_view rest = trim(text.substr(end + 1));
        if (!rest.empty() && !is_comment(rest))
            throw BadInput(fmt::format("{} follows the heading; put it on a line of its own", quote(rest)));
        section_.type = trim(text.substr(1, end - 1));
    }

    void add_entry(std::string_view text, std::size_t indent) {
        const std::string key = key_of(text);
        if (key.empty()) throw BadInput(fmt::format("{} is neither [name] nor key = value", quote(text)));
        if (section_.line == 0)
            throw BadInput(fmt::format("{} stands before the first heading, such as [device]", quote(key)));
        section_.entries.push_back({.name = key, .line = line_});
        if (is_script(key) || key == "states") open_indent_ = indent;
        section_.entries.back().value = value_of(key, text.substr(text.find_first_of("=:") + 1));
    }

    void go_on(std::string_view text) {
        Entry& entry = section_.entries.back();
        if (!is_script(entry.name) && is_comment(text)) return;
        // Blank lines count only within a script, where they keep Lua's line numbers right.
        if (!text.empty()) {
            entry.value.append(line_ - std::max(entry.line, continued_), '\n');
            entry.value += value_of(entry.name, text);
            continued_ = line_;
        }
    }

    Problems& problems_;
    const std::function<void(const Section&)>& take_;
    Section section_;
    bool damaged_ = false;
    unsigned line_ = 0;
    unsigned continued_ = 0;          // the last line that went on with a value
    std::size_t open_indent_ = npos;  // of the last key, if lines that are indented further belong to it
};

}  // namespace

void parse_ini(std::string_view text, Problems& problems, const std::function<void(const Section&)>& take) {
    Reader reader(problems, take);
    while (!text.empty() && !problems.hopeless()) {
        const std::string_view line = text.substr(0, text.find('\n'));
        reader.read(line);
        text.remove_prefix(std::min(line.size() + 1, text.size()));
    }
    if (text.empty()) reader.end_section();
}

}  // namespace coilgate::config
