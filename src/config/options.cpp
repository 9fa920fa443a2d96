#include "config/options.h"

#include <array>

#include "config/file.h"

namespace coilgate::config {
namespace {

bool fits(unsigned traits, Transport type) {
    const auto met = [traits](OptionTrait trait, bool holds) { return (traits & trait) == 0 || holds; };
    return met(serial_only, is_serial(type)) && met(network_only, !is_serial(type)) &&
           met(tls_only, traits_of(type).certificates) && met(mbap_only, traits_of(type).transaction_ids) &&
           met(host_only, has_host(type)) &&
           met(peer_only, traits_of(type).address == links::Address::fingerprint) &&
           met(bus_only, !traits_of(type).transaction_ids);
}

}  // namespace

std::vector<std::string_view> Value::items() const {
    auto items = words(word(), item_separators);
    if (items.empty()) throw BadInput("the list is empty");
    return items;
}

const std::string& Value::plain_text() const {
    if (printable(text()) != text())
        throw BadInput("the value is not printable UTF-8; save the file as UTF-8");
    return text();
}

bool Value::boolean() const {
    constexpr std::array<std::string_view, 10> names{"0",   "1",   "false", "true",     "no",
                                                     "yes", "off", "on",    "disabled", "enabled"};
    return index_in(names) % 2 == 1;
}

std::string Value::host() const {
    std::string_view host = word();
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    if (const auto address = IpAddress::parse(host)) return address->to_string();
    if (!is_host_name(host))
        throw BadInput(fmt::format("{} is not an IP address or a host name", quote(host)));
    return lower(host);
}

std::string Value::path() const {
    std::string path = locate(std::string(word()), source_.path);
    if (!exists(path)) warn(fmt::format("{} is not there", printable(path)));
    return path;
}

std::string Value::output_path() const {
    std::string path = locate(std::string(word()), source_.path);
    if (real_path(path) == real_path(source_.path)) throw BadInput("that would overwrite this very file");
    return path;
}

rules::Action Value::action() const {
    return choice<rules::Action>({{"allow", rules::Action::allow}, {"deny", rules::Action::deny}});
}

Transport Value::transport() const {
    std::vector<std::string_view> names;
    names.reserve(links::all_traits.size());
    for (const links::Traits& traits : links::all_traits) names.push_back(traits.name);
    return static_cast<Transport>(index_in(names));
}

void Value::warn(const std::string& text) const {
    if (in_use_) source_.problems.warning(entry_.line, fmt::format("{}: {}", entry_.name, text));
}

std::size_t Value::index_in(std::span<const std::string_view> names) const {
    const auto found = std::ranges::find(names, lower(word()));
    if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
    std::string all;
    for (const std::string_view name : names) all += fmt::format("{}{}", all.empty() ? "" : ", ", name);
    throw BadInput(fmt::format("{} is not one of {}{}", quote(word()), all, suggest(word(), names)));
}

SectionReader::SectionReader(const Section& section, const Source& source)
    : section_(section), source_(source) {
    constexpr std::array<Option<bool>, 1> common{
        {{"enabled", [](bool& on, const Value& v) { on = v.boolean(); }}}};
    read(common, enabled_);
}

std::vector<const Entry*> SectionReader::claim(std::string_view name, unsigned traits) {
    names_.push_back(name);
    traits_.push_back(traits);
    const Entry* first = section_.find(name);
    std::vector<const Entry*> usable;
    for (const Entry& entry : section_.entries) {
        if (entry.name != name) continue;
        if (entry.is_list && (traits & listable) == 0) {
            reject(entry, "it takes one value; write 'option', not 'list'");
        } else if (&entry != first && !(entry.is_list && first->is_list)) {
            reject(entry,
                   fmt::format(
                       "it is repeated: line {} gives it already{}", first->line,
                       (traits & listable) != 0 ? "; for several values, write 'list' on each line" : ""));
        } else if (entry.value.empty() && (traits & may_be_empty) != 0) {
            continue;
        } else if (trim(entry.value).empty()) {
            reject(entry, "the value is empty");
        } else {
            usable.push_back(&entry);
        }
    }
    return usable;
}

void SectionReader::reject(const Entry& entry, std::string_view why) {
    intact_ = false;
    source_.problems.error(entry.line, fmt::format("{}: {}", entry.name, why));
}

bool SectionReader::finish() {
    for (const Entry& entry : section_.entries) {
        if (std::ranges::find(names_, entry.name) != names_.end() || source_.problems.hopeless()) continue;
        intact_ = false;
        source_.problems.error(entry.line, fmt::format("unknown option {} in section {}{}", quote(entry.name),
                                                       quote(section_.type), suggest(entry.name, names_)));
    }
    return enabled_;
}

void SectionReader::check_transport(Transport type) {
    for (std::size_t index = 0; index < names_.size(); ++index) {
        if (!has(names_[index]) || fits(traits_[index], type)) continue;
        const std::string text = fmt::format("{} has no effect with type '{}'", names_[index], name_of(type));
        // Whoever writes a TLS option or a fingerprint believes that it protects the traffic.
        if ((traits_[index] & (tls_only | peer_only)) != 0) {
            error(names_[index], fmt::format("{}; set type '{}', or remove it", text,
                                             (traits_[index] & tls_only) != 0 ? "tls" : "peer"));
        } else {
            warning(names_[index], text);
        }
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
