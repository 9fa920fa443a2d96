// Each option is described once, in a table of its section. Reading, checking and messages all use that
// table.
#pragma once

#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/text.h"
#include "config/model.h"
#include "config/uci.h"

namespace coilgate::config {

/// What reading a section needs beside the section.
struct Source {
    const std::string& path;
    Problems& problems;
};

/// One value of an option, readable as each type. Every reader throws BadInput if it is not of that type.
class Value {
public:
    Value(const Entry& entry, const Source& source, bool in_use)
        : entry_(entry), source_(source), in_use_(in_use) {}

    /// Exactly as written, for names and secrets.
    const std::string& text() const { return entry_.value; }
    /// As text(), but only printable UTF-8.
    const std::string& plain_text() const;
    /// Without white space around it.
    std::string_view word() const { return trim(entry_.value); }
    /// The items of a list that is written with commas or spaces.
    std::vector<std::string_view> items() const;

    bool boolean() const;
    std::uint32_t number(std::uint32_t min, std::uint32_t max) const {
        return parse_number(word(), min, max);
    }
    std::uint8_t byte(std::uint8_t min, std::uint8_t max) const {
        return static_cast<std::uint8_t>(number(min, max));
    }
    std::uint16_t port() const { return static_cast<std::uint16_t>(number(1, 65535)); }
    modbus::UnitId unit() const { return modbus::UnitId{byte(0, 255)}; }
    /// Milliseconds, up to a day.
    Duration duration(std::uint32_t min = 0) const {
        return std::chrono::milliseconds(number(min, 86'400'000));
    }
    RangeSet set(std::uint32_t min, std::uint32_t max) const { return RangeSet::parse(word(), min, max); }
    /// An IP address in its usual form, or a host name in lower case.
    std::string host() const;
    /// An absolute path. Warns if nothing is there.
    std::string path() const;
    /// An absolute path, of a file that the gateway writes.
    std::string output_path() const;

    /// One of the names, in any letter case.
    template <typename T>
    T choice(std::initializer_list<std::pair<std::string_view, T>> choices) const {
        std::vector<std::string_view> names;
        for (const auto& choice : choices) names.push_back(choice.first);
        return choices.begin()[index_in(names)].second;
    }
    rules::Action action() const;
    Transport transport() const;

    /// Says nothing in a section that is switched off.
    void warn(const std::string& text) const;

private:
    std::size_t index_in(std::span<const std::string_view> names) const;

    const Entry& entry_;
    const Source& source_;
    bool in_use_;
};

enum OptionTrait : unsigned {
    listable = 1U << 0,      ///< may be given as several `list` lines, each of which is read in turn
    may_be_empty = 1U << 1,  ///< an empty value means the default; for other options it is an error
    serial_only = 1U << 2,
    network_only = 1U << 3,  ///< all but rtu and ascii
    tls_only = 1U << 4,
    mbap_only = 1U << 5,  ///< tcp, tls and peer
    host_only = 1U << 6,  ///< tcp, tls and rtu_over_tcp
    peer_only = 1U << 7,
    bus_only = 1U << 8,  ///< rtu, ascii and rtu_over_tcp
};

template <typename Target>
struct Option {
    std::string_view name;
    void (*read)(Target&, const Value&);
    unsigned traits = 0;
};

/// Reads one section through the tables that make up its type.
class SectionReader {
public:
    /// Reads `enabled`, which every section has.
    SectionReader(const Section& section, const Source& source);

    template <typename Target, typename Table>
    void read(const Table& table, Target& target) {
        for (const auto& option : table) {
            for (const Entry* entry : claim(option.name, option.traits)) {
                try {
                    option.read(target, Value(*entry, source_, enabled_));
                } catch (const BadInput& problem) {
                    reject(*entry, problem.what());
                }
            }
        }
    }

    /// Reports the options that no table had. Returns whether the section is enabled.
    bool finish();

    /// Reports the options that mean nothing on this kind of transport.
    void check_transport(Transport type);

    bool has(std::string_view option) const;
    /// Reports the option if it is missing.
    void require(std::string_view option);
    void error(std::string_view option, std::string text);
    void warning(std::string_view option, std::string text);

    const Section& section() const { return section_; }
    bool enabled() const { return enabled_; }
    /// The options of the tables read so far.
    const std::vector<std::string_view>& names() const { return names_; }
    /// Whether every value could be read. If not, checks across options would only repeat the fault.
    bool intact() const { return intact_; }

private:
    std::vector<const Entry*> claim(std::string_view name, unsigned traits);
    void reject(const Entry& entry, std::string_view why);

    const Section& section_;
    const Source& source_;
    std::vector<std::string_view> names_;
    std::vector<unsigned> traits_;
    bool enabled_ = true;
    bool intact_ = true;
};

/// Without colons and in lower case, but unchecked.
std::string plain_fingerprint(std::string_view text);

}  // namespace coilgate::config
