// Splits UCI text into statements and words. Quotes and backslashes work as in a shell, but '#' starts a
// comment in the middle of a word too.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/uci.h"

namespace coilgate::config {

class UciLexer {
public:
    using Words = std::vector<std::string>;

    UciLexer(std::string_view text, Problems& problems)
        : size_(text.size()), rest_(text), problems_(problems) {}

    bool done() const { return rest_.empty(); }
    unsigned line() const { return line_; }
    std::size_t offset() const { return size_ - rest_.size(); }

    /// The words up to the next line end or ';'. Throws BadInput for a quote that is never closed.
    Words statement();
    /// Of the statement last read.
    const Extent& extent() const { return extent_; }
    /// Its words as they stand in the text, with their quotes.
    const std::vector<std::string_view>& spellings() const { return spellings_; }
    /// Whether it ended at a ';'.
    bool at_semicolon() const { return at_semicolon_; }

private:
    void report_typography(bool in_word);
    char take();
    void quoted(char mark, std::string& word);

    std::size_t size_;
    std::string_view rest_;
    Problems& problems_;
    unsigned line_ = 1;
    Extent extent_;
    std::vector<std::string_view> spellings_;
    bool at_semicolon_ = false;
};

}  // namespace coilgate::config
