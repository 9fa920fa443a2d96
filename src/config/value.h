// One value from a file, read as its option's declaration says.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/range_set.h"
#include "base/text.h"
#include "config/declaration.h"
#include "config/uci.h"

namespace coilgate::config {

/// What reading a section needs beside the section.
struct Source {
    const std::string& path;
    Problems& problems;
};

/// Every reader throws BadInput if the value is not of its type. Limits and choices are the declaration's.
class Value {
public:
    Value(const Declaration& declared, const Entry& entry, const Source& source, bool in_use)
        : declared_(declared), entry_(entry), source_(source), in_use_(in_use) {}

    const Declaration& declared() const { return declared_; }

    /// Exactly as written, for names and secrets.
    const std::string& text() const { return entry_.value; }
    /// As text(), but only printable UTF-8.
    const std::string& plain_text() const;
    /// Without white space around it.
    std::string_view word() const { return trim(entry_.value); }
    /// The items of a list that is written with commas or spaces.
    std::vector<std::string_view> items() const;

    bool boolean() const;
    std::uint32_t number() const;
    RangeSet set() const;
    const Choice& choice() const { return choice(word()); }
    /// For one of items().
    const Choice& choice(std::string_view item) const;
    /// An IP address in its usual form, or a host name in lower case.
    std::string host() const;
    /// An absolute path. Warns if nothing is there.
    std::string path() const;
    /// An absolute path, of a file that the gateway writes.
    std::string output_path() const;
    std::string interface_name() const;
    /// Without colons, and in lower case.
    std::string fingerprint() const;

    /// Says nothing in a section that is switched off.
    void warn(const std::string& text) const;

private:
    const Declaration& declared_;
    const Entry& entry_;
    const Source& source_;
    bool in_use_;
};

/// The numbers, ranges and words of a set, in their order. Commas or spaces part them, but spaces around a
/// '-' do not. Throws BadInput.
std::vector<std::string_view> set_items(std::string_view text);

/// Throws BadInput.
bool parse_boolean(std::string_view word);

/// Without colons and in lower case, but unchecked.
std::string plain_fingerprint(std::string_view text);

/// Whether `word` is one of `synonyms`, which are parted by spaces and may be null.
bool is_synonym(std::string_view word, const char* synonyms);

/// The end of a message, as suggest() words it.
std::string did_you_mean(std::string_view name);

}  // namespace coilgate::config
