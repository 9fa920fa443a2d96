#include "config/profile_overlay.h"

#include "base/format.h"
#include "base/text.h"
#include "config/ini.h"
#include "config/profile_values.h"
#include "points/profile/units.h"

namespace coilgate::config {
namespace {

/// The inherited keys that say the same as this one in another way.
std::string_view rivals_of(std::string_view key) {
    if (key == "reference") return "table address";
    if (key == "order") return "byte_order word_order";
    if (key == "bit") return "bits";
    return key == "bits" ? "bit" : "";
}

/// So that one of the two orders can be changed alone.
void spell_out_order(Section& section) {
    const auto order = std::ranges::find(section.entries, "order", &Entry::name);
    if (order == section.entries.end()) return;
    const std::string letters = lower(trim(order->value));
    if (!profile::is_listed("abcd cdab badc dcba", letters)) return;
    *order = {"byte_order", letters == "badc" || letters == "dcba" ? "little" : "big"};
    section.entries.push_back({"word_order", letters == "cdab" || letters == "dcba" ? "little" : "big"});
}

/// So that the table or the address can be changed alone.
void spell_out_reference(Section& section) {
    const auto reference = std::ranges::find(section.entries, "reference", &Entry::name);
    if (reference == section.entries.end() || reference->value.empty()) return;
    profile::Point place;
    try {
        parse_reference(reference->value, place);
    } catch (const BadInput&) {
        return;  // it is reported when the point is read
    }
    *reference = {"table", std::string(table_names.at(static_cast<std::size_t>(place.table) - 1).name)};
    section.entries.push_back({"address", std::to_string(place.address)});
}

}  // namespace

Overlay::Overlay(std::string_view text, Problems& problems) {
    parse_ini(text, problems, [this](const Section& section) {
        places_.emplace(lower(section.type), sections_.size());
        sections_.push_back(section);
    });
    used_.resize(sections_.size());
}

const Entry* Overlay::extends() const {
    const auto device = places_.find("device");
    return device != places_.end() ? sections_[device->second].find("extends") : nullptr;
}

Section Overlay::apply(Section base, std::string_view path) {
    const auto place = places_.find(lower(base.type));
    const Section* own = place != places_.end() ? &sections_[place->second] : nullptr;
    spell_out_order(base);
    spell_out_reference(base);
    if (base.name.empty()) base.name = fmt::format("{}:{}", path, base.line);
    base.line = own != nullptr ? own->line : extends()->line;
    for (Entry& entry : base.entries) entry.line = base.line;
    if (own == nullptr) return base;
    used_[place->second] = true;
    std::vector<Entry> entries = own->entries;
    // An empty value only takes the inherited one away.
    std::erase_if(entries, [&](const Entry& entry) {
        const auto is_replaced = [&](const Entry& inherited) {
            return entry.name == inherited.name || profile::is_listed(rivals_of(entry.name), inherited.name);
        };
        return std::erase_if(base.entries, is_replaced) > 0 && entry.value.empty();
    });
    base.entries.insert(base.entries.end(), entries.begin(), entries.end());
    return base;
}

void Overlay::take_rest(const Take& take, Problems& problems) const {
    for (std::size_t index = 0; index < sections_.size() && !problems.hopeless(); ++index) {
        const Section& section = sections_[index];
        if (used_[index]) continue;
        if (extends() != nullptr && section.entries.size() == 1 && section.find("enabled") != nullptr) {
            problems.warning(section.line, fmt::format("the profile that this extends has no point {}",
                                                       quote(section.type)));
        }
        take(section);
    }
}

}  // namespace coilgate::config
