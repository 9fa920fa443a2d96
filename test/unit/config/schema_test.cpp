// What is declared of each option is what loading does.
#include "config/schema.h"

#include <gtest/gtest.h>

#include <map>

#include "base/format.h"
#include "config/loading.h"
#include "config/profile_file.h"
#include "config/value.h"

namespace coilgate::config {
namespace {

/// Calls `visit` with each option, and a function that says whether a value of it is refused.
template <typename Visit>
void for_each_option(Visit visit) {
    for (const bool in_profile : {false, true}) {
        for (const SectionSchema& section : in_profile ? profile_schemas() : section_schemas()) {
            for (const SectionOption& option : section.options) {
                if (option->name == "enabled") continue;
                SCOPED_TRACE(fmt::format("{}.{}", section.name, option->name));
                // A section that is switched off has its values checked, and may be incomplete.
                visit(*option.declared, [&](const std::string& value) {
                    const auto problems = in_profile
                                              ? parse_profile(fmt::format("[{}]\n{} = {}\nenabled = 0",
                                                                          section.name, option->name, value))
                                                    .problems
                                              : load_text(fmt::format("c {}; o enabled 0\no {} '{}'",
                                                                      section.name, option->name, value),
                                                          "f")
                                                    .problems;
                    return std::ranges::any_of(problems, [&](const Problem& each) {
                        return each.error && each.text.starts_with(fmt::format("{}: ", option->name));
                    });
                });
            }
        }
    }
}

TEST(Schema, LimitsAndChoicesAreTakenAndWhatLiesOutsideIsNot) {
    unsigned limited = 0;
    for_each_option([&](const Declaration& option, auto refused) {
        EXPECT_NE(option.help, nullptr);
        for (const Choice& choice : option.choices) {
            EXPECT_FALSE(refused(std::string(choice.name))) << choice.name;
            EXPECT_TRUE(refused(std::string(choice.name) + "7")) << choice.name;
        }
        if (option.type == ValueType::boolean) {
            EXPECT_TRUE(!refused("0") && !refused("1") && refused("2"));
        }
        if (option.max == 0) return;
        ++limited;
        const auto spell = [&](std::int64_t number) {
            if (option.type == ValueType::text) return std::string(static_cast<std::size_t>(number), 'x');
            return std::to_string(number) + (option.type == ValueType::rate ? "/s" : "");
        };
        EXPECT_FALSE(refused(spell(option.max)));
        EXPECT_TRUE(refused(spell(std::int64_t{option.max} + 1)));
        if (option.type == ValueType::text) return;
        EXPECT_FALSE(refused(spell(option.min)));
        EXPECT_TRUE(refused(spell(std::int64_t{option.min} - 1)));
    });
    EXPECT_GT(limited, 70U);
}

template <typename T, typename Members>
bool alike(const std::vector<T>& a, const std::vector<T>& b, Members members) {
    return std::ranges::equal(a, b, {}, members, members);
}

bool alike(const Config& a, const Config& b) {
    const auto gateway = [](const Gateway& g) {
        return std::tie(g.enabled, g.diagnostics, g.log_level, g.direct_timeout);
    };
    return gateway(a.gateway) == gateway(b.gateway) && a.mqtt == b.mqtt && a.http == b.http &&
           a.bacnet == b.bacnet &&
           alike(a.links, b.links,
                 [](const Link& l) {
                     return std::tie(static_cast<const Connection&>(l), l.line, l.timeout, l.late_hold,
                                     l.retries, l.share_reads, l.policy);
                 }) &&
           alike(a.listeners, b.listeners,
                 [](const Listener& l) {
                     return std::tie(static_cast<const Port&>(l), l.line, l.max_clients, l.idle_timeout,
                                     l.deadline, l.policy, l.broadcast_reply);
                 }) &&
           alike(a.units, b.units,
                 [](const Unit& u) {
                     return std::tie(u.line, u.timeout, u.min_request_interval, u.failover_writes,
                                     u.health.offline_after, u.health.offline_interval);
                 }) &&
           alike(a.devices, b.devices,
                 [](const Device& d) { return std::tie(*d.profile, d.interval, d.policy); }) &&
           a.peers.size() == b.peers.size() && std::ranges::equal(a.rules, b.rules, &rules::Rule::acts_like);
}

TEST(Schema, WritingOutADefaultChangesNothing) {
    const std::string key = "o fingerprint " + std::string(64, 'a');
    const std::string rest = "\nc link bus; o device /dev/zero\nc unit; o logical 9; o link bus";
    const std::map<std::string_view, std::string> needed{{"serial_gateway", "o device /dev/null"},
                                                         {"unit", "o logical 1; o link bus"},
                                                         {"bacnet", "o device_instance 1"},
                                                         {"device", "o unit 9; o profile eastron-sdm120"},
                                                         {"peer", key}};
    for (const SectionSchema& section : section_schemas()) {
        const SectionOption* type = section.find("type");
        const Choice untyped;
        for (const Choice& kind : type != nullptr ? (*type)->choices : std::span(&untyped, 1)) {
            if (kind.standing != Choice::offered) continue;
            const auto link = static_cast<Transport>(kind.value);
            std::string text =
                fmt::format("{}\n{}\nc {} x\n{}\n", rest, section.name == "mqtt" ? "" : "c mqtt",
                            section.name, needed.contains(section.name) ? needed.at(section.name) : "");
            if (type != nullptr) {
                text += fmt::format("o type {}; {}\n", kind.name,
                                    has_host(link)    ? "o host 127.0.0.1"
                                    : is_serial(link) ? "o device /dev/null"
                                                      : key);
                if (traits_of(link).certificates) text += "o ca_cert_path a; o cert_path b; o key_path c\n";
            }
            const Config plain = accepted(load_text(text, "f"));
            for (const SectionOption& option : section.options) {
                const std::string value = option.default_for(link);
                if (value.empty() || (type != nullptr && !option->applies_to(link))) continue;
                const std::string written = fmt::format("{}o {} '{}'", text, option->name, value);
                EXPECT_TRUE(alike(plain, accepted(load_text(written, "f")))) << written;
            }
        }
    }
}

TEST(Schema, WritingOutAProfilesDefaultChangesNothing) {
    const std::string point = "[p]\nreference = 40001\n";
    const LoadedProfile plain = parse_profile(point);
    for (const SectionSchema& section : profile_schemas()) {
        for (const SectionOption& key : section.options) {
            if (key.default_value.empty()) continue;
            const std::string text =
                fmt::format("{}{}{} = {}\n", point, section.name == "device" ? "[device]\n" : "", key->name,
                            key.default_value);
            const LoadedProfile written = parse_profile(text);
            EXPECT_TRUE(written.profile && *written.profile == *plain.profile) << text;
            EXPECT_EQ(written.interval.value_or(Device{}.interval), Device{}.interval) << text;
        }
    }
}

std::string hint_for(std::string_view section, std::string_view option) {
    const std::string text =
        load_text(fmt::format("c {}; o enabled 0\no {} 1", section, option), "f").problems.at(0).text;
    EXPECT_TRUE(text.starts_with("unknown option")) << text;
    return text.substr(std::min(text.find(';'), text.size()));
}

TEST(Suggestions, EverySynonymAndSlipLeadsToItsOptionAndStrangersToNone) {
    for (const SectionSchema& section : section_schemas()) {
        for (const SectionOption& option : section.options) {
            const std::string hint = "; did you mean " + quote(option->name) + "?";
            for (const std::string_view synonym : words(option->synonyms != nullptr ? option->synonyms : ""))
                EXPECT_EQ(hint_for(section.name, synonym), hint) << synonym;
            std::string swapped(option->name);
            if (swapped.size() < 3) continue;
            std::swap(swapped[0], swapped[1]);
            if (swapped == option->name) continue;
            EXPECT_EQ(hint_for(section.name, swapped), hint) << swapped;
        }
        for (const char* stranger :
             {"comment", "description", "note", "label", "location", "x", "foo", "disabled", "debug", "owner",
              "color", "priority", "zone", "url", "12345"})
            EXPECT_EQ(hint_for(section.name, stranger), "") << section.name << '.' << stranger;
    }
}

TEST(Suggestions, NumbersAreNotCloseBySpelling) {
    for (const char* option : {"baudrate 9", "baudrate fast", "tls_version tlsv1.4", "type sctp",
                               "parity mark", "share_reads 11"}) {
        const std::string text = report(load_text(fmt::format("c link x\no {}", option), "f"));
        EXPECT_TRUE(text.starts_with("f:2: error") && text.find("did you mean") == std::string::npos) << text;
    }
    const auto names =
        std::to_array<std::string_view>({"int16", "plc1", "3.1.1", "request_qos", "request_topic"});
    for (const char* text : {"int8", "int18", "plc2", "3.11", "request", ""})
        EXPECT_EQ(suggest(text, names), "") << text;
}

}  // namespace
}  // namespace coilgate::config
