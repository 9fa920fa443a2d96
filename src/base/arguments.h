// Command-line options, described once for parsing and for --help.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coilgate {

struct Flag {
    std::string_view name;   ///< the long form, without the dashes
    char letter = 0;         ///< the short form, if there is one
    std::string_view value;  ///< what the value is called in the help; empty for a switch
    std::string_view help;
};

/// A parsed command line. Takes `--name value`, `--name=value`, `-n value`, `-nvalue`, `-vd` and `--`.
class Arguments {
public:
    /// Throws BadInput for an unknown option or a missing value. `-h` and `--help` are always known.
    Arguments(std::span<const std::string_view> words, std::span<const Flag> flags);

    bool has(std::string_view name) const { return value(name).has_value(); }
    /// The last value given.
    std::optional<std::string_view> value(std::string_view name) const;
    std::vector<std::string_view> values(std::string_view name) const;
    /// Throws BadInput, naming the option, unless the value lies in [min, max].
    std::uint32_t number(std::string_view name, std::uint32_t min, std::uint32_t max,
                         std::uint32_t fallback) const;
    const std::vector<std::string_view>& operands() const { return operands_; }

private:
    std::vector<std::pair<std::string_view, std::string_view>> given_;
    std::vector<std::string_view> operands_;
};

/// One command of the program. `run` returns the exit status, and throws BadInput for wrong usage.
struct Command {
    std::string_view name;
    std::string_view operands;  ///< what follows the options in the usage line
    std::string_view summary;
    std::span<const Flag> flags;
    int (*run)(const Arguments&);
    std::string_view notes;  ///< printed below the options
};

std::string help_text(const Command& command);

}  // namespace coilgate
