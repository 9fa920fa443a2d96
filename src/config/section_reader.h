// Reads one section through the tables of options that make up its type.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/option.h"

namespace coilgate::config {

/// How a type of section uses a table that others use too.
struct Sharing {
    const char* group = nullptr;      ///< forms and the manual show the options together, under this name
    const char* inherited = nullptr;  ///< where the defaults come from, in words, in place of the table's own
};

class SectionReader {
public:
    /// Reads `enabled`, which every section has. With `notes_defaults`, options() has the defaults too.
    SectionReader(const Section& section, const Source& source, bool notes_defaults = false);

    template <typename Target, std::size_t size>
    void read(const std::array<Option<Target>, size>& table, std::type_identity_t<Target>& target,
              Sharing sharing = {}) {
        for (const Option<Target>& option : table) {
            const auto entries = claim(option.declared, sharing);
            if (notes_defaults_ && option.show != nullptr) note_default(option.show(target));
            for (const Entry* entry : entries) {
                try {
                    const Value value(option.declared, *entry, source_, enabled_);
                    option.read(target, value);
                    if (option.after != nullptr) option.after(target, value);
                } catch (const BadInput& problem) {
                    reject(*entry, problem.what());
                }
            }
        }
    }

    /// For an option of a shared table that only this type of section must have.
    void make_required(std::string_view option);

    /// Reports the options that no table had. Returns whether the section is enabled.
    bool finish();

    /// Reports the required options that are missing.
    void check_required();
    /// The same for those that apply to this kind of link, and reports those that mean nothing on it.
    void check_transport(links::Transport type);
    /// Reports the options that are missing though another needs them.
    void check_needs();

    bool has(std::string_view option) const;
    /// Reports the option if it is missing.
    void require(std::string_view option);
    void error(std::string_view option, std::string text);
    void warning(std::string_view option, std::string text);

    const Section& section() const { return section_; }
    bool enabled() const { return enabled_; }
    /// The options of the tables read so far.
    const std::vector<SectionOption>& options() const { return options_; }
    /// Whether every value could be read. If not, checks across options would only repeat the fault.
    bool intact() const { return intact_; }

private:
    std::vector<const Entry*> claim(const Declaration& declared, Sharing sharing);
    void note_default(std::string initial);
    void reject(const Entry& entry, std::string_view why);
    std::string suggestion_for(std::string_view name) const;

    const Section& section_;
    const Source& source_;
    std::vector<SectionOption> options_;
    bool notes_defaults_;
    bool enabled_ = true;
    bool intact_ = true;
};

}  // namespace coilgate::config
