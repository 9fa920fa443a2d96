// Declares an option or a profile key, and binds it to the member that holds its value. That member's initial
// value is the default. Reading, checking, the JSON views, the forms and the manual all follow the
// declaration.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include "base/time.h"
#include "config/value.h"
#include "rules/rule.h"

namespace coilgate::config {

inline constexpr std::uint32_t longest_time = 86'400'000;  ///< a day, in ms
inline constexpr std::uint32_t longest_interface_name = 15;
inline constexpr auto actions =
    std::to_array<Choice>({{"allow", rules::Action::allow}, {"deny", rules::Action::deny}});

/// Between the numbers of a file and the members of the model.
namespace held {

template <typename T>
struct Inner {
    using Type = T;
};
template <typename T>
struct Inner<std::optional<T>> {
    using Type = T;
};

template <typename T>
T from_number(std::uint32_t number) {
    if constexpr (std::is_same_v<T, Duration>) {
        return std::chrono::milliseconds(number);
    } else {
        return static_cast<T>(number);
    }
}

template <typename T>
constexpr bool fits(std::uint32_t number) {
    if constexpr (std::is_enum_v<T>) {
        return fits<std::underlying_type_t<T>>(number);
    } else if constexpr (std::is_integral_v<T>) {
        return std::in_range<T>(number);
    } else {
        return true;
    }
}

/// Empty for no value. A choice is given by its number.
template <typename T>
std::string to_text(const T& value) {
    if constexpr (!std::is_same_v<typename Inner<T>::Type, T>) {
        return value ? to_text(*value) : "";
    } else if constexpr (std::is_same_v<T, std::string>) {
        return value;
    } else if constexpr (std::is_same_v<T, Duration>) {
        return to_text(value / 1ms);
    } else if constexpr (std::is_same_v<T, std::chrono::seconds>) {
        return to_text(value.count());
    } else if constexpr (std::is_class_v<T>) {
        return value.to_string();
    } else {
        return std::to_string(static_cast<std::uint32_t>(value));
    }
}

}  // namespace held

/// `member...` leads from a Target to the value: `&Link::retries`, or `&Http::tls, &Tls::key_path`.
/// `help` is a sentence for an integrator. It leaves out the limits, choices and default, which are shown
/// with it.
template <typename Target>
struct Option {
    using Read = void (*)(Target&, const Value&);
    using Show = std::string (*)(const Target&);

    Declaration declared;
    Read read = nullptr;
    Show show = nullptr;
    Read after = nullptr;

    template <auto... member>
    static constexpr Option flag(std::string_view name, const char* help) {
        return parsed<&Value::boolean, member...>(name, ValueType::boolean, help);
    }

    /// A Duration is written in milliseconds.
    template <auto... member>
    static constexpr Option number(std::string_view name, std::uint32_t min, std::uint32_t max,
                                   const char* help) {
        using T = Held<member...>;
        if (!held::fits<T>(max)) throw BadInput("the member is too narrow");  // fails the build
        Option option = parsed<read_number<T>, member...>(name, ValueType::integer, help).range(min, max);
        if (std::is_same_v<T, Duration>) option.declared.unit = "ms";
        if (std::is_same_v<T, std::chrono::seconds>) option.declared.unit = "s";
        return option;
    }

    template <auto... member>
    static constexpr Option time(std::string_view name, std::uint32_t min, const char* help) {
        return number<member...>(name, min, longest_time, help);
    }

    template <auto... member>
    static constexpr Option choice(std::string_view name, std::span<const Choice> choices, const char* help) {
        return parsed<read_choice<Held<member...>>, member...>(name, ValueType::choice, help).one_of(choices);
    }

    template <auto... member>
    static constexpr Option policy(const char* help) {
        return choice<member...>("policy", actions, help).see("rules.md#when-no-rule-matches");
    }

    /// Numbers and ranges, such as '1, 5-8'.
    template <auto... member>
    static constexpr Option set(std::string_view name, std::uint32_t min, std::uint32_t max,
                                const char* help) {
        const Read add = [](Target& target, const Value& value) { (target.*....*member).add(value.set()); };
        return custom(name, ValueType::set, add, help).range(min, max).list();
    }

    template <auto... member>
    static constexpr Option host(std::string_view name, const char* help) {
        return parsed<&Value::host, member...>(name, ValueType::host, help);
    }

    template <auto... member>
    static constexpr Option path(std::string_view name, const char* help) {
        return parsed<&Value::path, member...>(name, ValueType::path, help);
    }

    template <auto parse, auto... member>
    static constexpr Option text(std::string_view name, const char* help) {
        return parsed<parse, member...>(name, ValueType::text, help);
    }

    /// The member takes what `parse` gives, which is a reader of Value or a function that takes one.
    template <auto parse, auto... member>
    static constexpr Option parsed(std::string_view name, ValueType type, const char* help) {
        const Read store = [](Target& target, const Value& value) {
            if constexpr (std::is_member_pointer_v<decltype(parse)>) {
                (target.*....*member) = (value.*parse)();
            } else {
                (target.*....*member) = parse(value);
            }
        };
        return custom(name, type, store, help).default_from([](const Target& target) {
            return held::to_text((target.*....*member));
        });
    }

    /// For what no single member holds. `reader` takes its limits from Value::declared().
    static constexpr Option custom(std::string_view name, ValueType type, Read reader, const char* help) {
        return {{.name = name, .help = help, .type = type}, reader};
    }

    constexpr Option range(std::uint32_t min, std::uint32_t max) const {
        return with(&Declaration::min, min).with(&Declaration::max, max);
    }
    /// In bytes. The parser checks it.
    constexpr Option longest(std::uint32_t bytes) const { return with(&Declaration::max, bytes); }
    constexpr Option one_of(std::span<const Choice> all) const { return with(&Declaration::choices, all); }
    constexpr Option unit(const char* name) const { return with(&Declaration::unit, name); }

    /// For a default that is computed: what it is, in words.
    constexpr Option by_default(const char* text) const { return with(&Declaration::default_words, text); }
    constexpr Option by_default(std::uint16_t links::Traits::*trait) const {
        return with(&Declaration::default_trait, trait);
    }
    /// For a default that another struct holds.
    constexpr Option default_from(Show source) const { return {declared, read, source, after}; }
    /// Runs once the value is stored, to warn of it or to follow it up.
    constexpr Option then(Read step) const { return {declared, read, show, step}; }

    /// On other kinds of link it earns a warning.
    constexpr Option only(TraitsTest test) const { return with(&Declaration::applies, test); }
    /// On other kinds of link it is an error, since whoever wrote it believes that it protects the traffic.
    constexpr Option protects(TraitsTest test) const { return only(test).with(&Declaration::protects, true); }
    /// Wherever it applies.
    constexpr Option required() const { return with(&Declaration::required, true); }
    /// Another option that must be given with this one.
    constexpr Option needs(const char* other) const { return with(&Declaration::needs, other); }
    /// It may be given as several `list` lines, each of which is read in turn.
    constexpr Option list() const { return with(&Declaration::list, true); }
    /// An empty value means the default; for other options it is an error.
    constexpr Option may_be_empty() const { return with(&Declaration::may_be_empty, true); }

    /// Forms must not show its value.
    constexpr Option secret() const { return with(&Declaration::secret, true); }
    /// Forms fold it away.
    constexpr Option advanced() const { return with(&Declaration::advanced, true); }
    /// Its value is the name of a section of that type.
    constexpr Option refers_to(const char* type) const { return with(&Declaration::refers_to, type); }
    /// What other programs call it, parted by spaces. These are errors, but get this option as a suggestion.
    constexpr Option synonyms(const char* names) const { return with(&Declaration::synonyms, names); }
    /// The page of the manual that says more.
    constexpr Option see(const char* page) const { return with(&Declaration::manual, page); }
    /// Puts it into the routing JSON, under another name if one is given, and so into the dialogs of links.
    constexpr Option in_routing(InRouting how = InRouting::if_written, const char* as = nullptr) const {
        return with(&Declaration::in_routing, how).with(&Declaration::routing_name, as);
    }

private:
    template <auto... member>
    using Held =
        typename held::Inner<std::remove_cvref_t<decltype((std::declval<Target&>().*....*member))>>::Type;

    template <typename T>
    static T read_number(const Value& value) {
        return held::from_number<T>(value.number());
    }

    template <typename T>
    static T read_choice(const Value& value) {
        return held::from_number<T>(value.choice().value);
    }

    template <typename T>
    constexpr Option with(T Declaration::*field, T value) const {
        Option changed = *this;
        changed.declared.*field = value;
        return changed;
    }
};

}  // namespace coilgate::config
