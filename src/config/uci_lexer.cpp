#include "config/uci_lexer.h"

#include <algorithm>
#include <utility>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::config {

UciLexer::Words UciLexer::statement() {
    Words words;
    bool in_word = false;
    extent_.stop = std::string_view::npos;
    spellings_.clear();
    at_semicolon_ = false;
    for (char c = 0; !done();) {
        report_typography(in_word);
        const char previous = std::exchange(c, take());
        if (c == '\n' || c == ';') {
            extent_.stop = offset();
            at_semicolon_ = c == ';';
            break;
        }
        if (c == '#') {
            if (in_word && previous != '\'' && previous != '"') {
                problems_.warning(line_, "'#' starts a comment here; put a value that holds it in quotes");
            }
            rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
        } else if (white_space.find(c) != std::string_view::npos) {
            in_word = false;
        } else if (c == '\\' && rest_.starts_with('\n')) {
            take();
        } else {
            if (words.empty()) extent_.begin = offset() - 1;
            if (!in_word) {
                words.emplace_back();
                spellings_.emplace_back();
                extent_.value = offset() - 1;
            }
            in_word = true;
            if (c == '\'' || c == '"') {
                quoted(c, words.back());
            } else {
                words.back() += c == '\\' && !done() ? take() : c;
            }
            extent_.end = offset();
            const std::size_t length = extent_.end - extent_.value;
            spellings_.back() = {rest_.data() - length, length};
        }
    }
    if (words.size() < 3) extent_.value = extent_.end;
    return words;
}

/// Text copied from a web page or a word processor, where these look like a space and like quotes.
void UciLexer::report_typography(bool in_word) {
    if (rest_.starts_with("\u00A0"))
        problems_.error(line_, "this line has a no-break space; use a plain one");
    for (const std::string_view mark : {"\u2018", "\u2019", "\u201A", "\u201C", "\u201D", "\u201E"}) {
        if (!in_word && rest_.starts_with(mark))
            problems_.error(line_, "this line has a typographic quote; use ' or \"");
    }
}

char UciLexer::take() {
    const char c = rest_.front();
    rest_.remove_prefix(1);
    if (c == '\n') ++line_;
    return c;
}

void UciLexer::quoted(char mark, std::string& word) {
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

}  // namespace coilgate::config
