#include "config/section_reader.h"

#include <algorithm>

#include "base/format.h"

namespace coilgate::config {
namespace {

struct Switch {
    bool on = true;
};

constexpr std::array common_options{
    Option<Switch>::flag<&Switch::on>("enabled", "Whether the section is in use").synonyms("active"),
};

std::string_view first_type_with(const Declaration& option) {
    return std::ranges::find_if(links::all_traits, option.applies)->name;
}

}  // namespace

SectionReader::SectionReader(const Section& section, const Source& source, bool notes_defaults)
    : section_(section), source_(source), notes_defaults_(notes_defaults) {
    Switch enabled;
    read(common_options, enabled);
    enabled_ = enabled.on;
}

std::vector<const Entry*> SectionReader::claim(const Declaration& declared, Sharing sharing) {
    options_.push_back({&declared, sharing.group,
                        sharing.inherited != nullptr ? sharing.inherited : declared.default_words,
                        declared.required});
    const std::string_view name = declared.name;
    const Entry* first = section_.find(name);
    std::vector<const Entry*> usable;
    for (const Entry& entry : section_.entries) {
        if (entry.name != name) continue;
        if (entry.is_list && !declared.list) {
            reject(entry, "it takes one value; write 'option', not 'list'");
        } else if (&entry != first && !(entry.is_list && first->is_list)) {
            reject(entry,
                   fmt::format("it is repeated: line {} gives it already{}", first->line,
                               declared.list ? "; for several values, write 'list' on each line" : ""));
        } else if (entry.value.empty() && declared.may_be_empty) {
            continue;
        } else if (trim(entry.value).empty()) {
            reject(entry, "the value is empty");
        } else {
            usable.push_back(&entry);
        }
    }
    return usable;
}

void SectionReader::note_default(std::string initial) {
    SectionOption& option = options_.back();
    if (option.required || option.default_words != nullptr || option->default_trait != nullptr) return;
    if (const auto number = to_unsigned(initial); number && option->type == ValueType::choice) {
        initial = option->find_choice(static_cast<std::uint32_t>(*number), Choice::offered)->name;
    } else if (number && option->type == ValueType::integer && *number < option->min) {
        initial.clear();  // the model's way to say "none"
    }
    option.default_value = std::move(initial);
}

void SectionReader::make_required(std::string_view option) {
    for (SectionOption& each : options_) {
        if (each->name == option) each = {.declared = each.declared, .group = each.group, .required = true};
    }
}

void SectionReader::reject(const Entry& entry, std::string_view why) {
    intact_ = false;
    source_.problems.error(entry.line, fmt::format("{}: {}", entry.name, why));
}

std::string SectionReader::suggestion_for(std::string_view name) const {
    std::vector<std::string_view> names;
    for (const SectionOption& option : options_) {
        if (is_synonym(name, option->synonyms)) return did_you_mean(option->name);
        names.push_back(option->name);
    }
    return suggest(name, names);
}

bool SectionReader::finish() {
    for (const Entry& entry : section_.entries) {
        const auto is_it = [&](const SectionOption& option) { return option->name == entry.name; };
        if (std::ranges::any_of(options_, is_it) || source_.problems.hopeless()) continue;
        intact_ = false;
        source_.problems.error(entry.line, fmt::format("unknown option {} in section {}{}", quote(entry.name),
                                                       quote(section_.type), suggestion_for(entry.name)));
    }
    return enabled_;
}

void SectionReader::check_required() {
    for (const SectionOption& option : options_) {
        if (option.required) require(option->name);
    }
}

void SectionReader::check_transport(links::Transport type) {
    for (const SectionOption& option : options_) {
        if (!has(option->name) || option->applies_to(type)) continue;
        const std::string text = fmt::format("{} has no effect with type '{}'", option->name, name_of(type));
        if (option->protects) {
            error(option->name,
                  fmt::format("{}; set type '{}', or remove it", text, first_type_with(*option.declared)));
        } else {
            warning(option->name, text);
        }
    }
    for (const SectionOption& option : options_) {
        if (option.required && option->applies_to(type)) require(option->name);
    }
}

void SectionReader::check_needs() {
    for (const SectionOption& option : options_) {
        if (option->needs != nullptr && has(option->name)) require(option->needs);
    }
}

bool SectionReader::has(std::string_view option) const {
    const Entry* entry = section_.find(option);
    return entry != nullptr && !entry->value.empty();
}

void SectionReader::require(std::string_view option) {
    if (!has(option))
        error(option, fmt::format("this {} section needs option {}", section_.type, quote(option)));
}

void SectionReader::error(std::string_view option, std::string text) {
    intact_ = false;
    source_.problems.error(section_.line_of(option), std::move(text));
}

void SectionReader::warning(std::string_view option, std::string text) {
    source_.problems.warning(section_.line_of(option), std::move(text));
}

}  // namespace coilgate::config
