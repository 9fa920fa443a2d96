// What is declared of an option or a profile key, apart from where its value goes.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "links/traits.h"

namespace coilgate::config {

enum class ValueType : std::uint8_t {
    boolean,
    integer,
    decimal,
    choice,
    set,
    rate,
    text,
    host,
    path,
    fingerprint
};

/// One word that an option takes, in any letter case.
struct Choice {
    enum Standing : std::uint8_t {
        offered,    ///< in forms, the manual and error messages
        tolerated,  ///< in error messages only
        unlisted,
        letter,  ///< unlisted, but the routing JSON spells the value so
    };

    constexpr Choice() = default;
    template <typename T>
    constexpr Choice(std::string_view word, T meaning, Standing how = offered)
        : name(word), value(static_cast<std::uint32_t>(meaning)), standing(how) {}

    std::string_view name;
    std::uint32_t value = 0;
    Standing standing = offered;
};

/// How an option of a link, listener or peer appears in the routing JSON.
enum class InRouting : std::uint8_t {
    no,
    always,      ///< shown with its default, and removed if a POST leaves it out
    if_written,  ///< kept if a POST leaves it out
};

using TraitsTest = bool (*)(const links::Traits&);

/// The kinds of link that an option can be limited to.
namespace on {
constexpr bool serial(const links::Traits& link) { return link.address == links::Address::device; }
constexpr bool connections(const links::Traits& link) { return !serial(link) && !link.datagrams; }
constexpr bool hosts(const links::Traits& link) { return link.address == links::Address::host; }
constexpr bool streams(const links::Traits& link) { return hosts(link) && !link.datagrams; }
constexpr bool peers(const links::Traits& link) { return link.address == links::Address::fingerprint; }
constexpr bool certificates(const links::Traits& link) { return link.certificates; }
constexpr bool transaction_ids(const links::Traits& link) { return link.transaction_ids; }
constexpr bool buses(const links::Traits& link) { return !link.transaction_ids; }
constexpr bool pools(const links::Traits& link) { return link.transaction_ids && streams(link); }
constexpr bool accepting(const links::Traits& link) { return link.accepts; }
constexpr bool devices(const links::Traits& link) { return !link.relays; }
}  // namespace on

/// A pointer is null where there is nothing to say. Option, in option.h, explains each member as it sets it.
struct Declaration {
    std::string_view name;
    const char* help = nullptr;
    ValueType type = ValueType::text;
    InRouting in_routing = InRouting::no;
    bool list = false;
    bool required = false;
    bool may_be_empty = false;
    bool secret = false;
    bool advanced = false;
    bool protects = false;
    std::uint32_t min = 0;
    std::uint32_t max = 0;  ///< of a number, or of a text's bytes; 0 for no limit
    std::span<const Choice> choices;
    const char* unit = nullptr;
    const char* default_words = nullptr;
    std::uint16_t links::Traits::*default_trait = nullptr;
    TraitsTest applies = nullptr;
    const char* needs = nullptr;
    const char* refers_to = nullptr;
    const char* synonyms = nullptr;
    const char* manual = nullptr;
    const char* routing_name = nullptr;

    bool applies_to(links::Transport link) const { return applies == nullptr || applies(traits_of(link)); }
    /// The choice of that name, or null.
    const Choice* find_choice(std::string_view word) const;
    /// The first choice with that value and standing, or null.
    const Choice* find_choice(std::uint32_t value, Choice::Standing standing) const;
};

/// An option as one type of section has it. Sections that share a declaration can differ in these.
struct SectionOption {
    const Declaration* declared = nullptr;
    const char* group = nullptr;  ///< of options that several types of section take together
    const char* default_words = nullptr;
    bool required = false;
    std::string default_value;  ///< as the file would have it; empty if there is none, or it is computed

    const Declaration* operator->() const { return declared; }
    /// As default_value, but also if it depends on the kind of link.
    std::string default_for(links::Transport link) const;
};

}  // namespace coilgate::config
