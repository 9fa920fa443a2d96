// The engine against a model that shares no code with it: plain sets, and one address, value or unit at a
// time. The world is small, so that random rules and requests often meet at their edges.
#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>
#include <set>

#include "base/format.h"
#include "rules/engine.h"
#include "rules/review.h"

namespace coilgate::rules {
namespace {

using Set = std::set<unsigned>;
using List = std::vector<unsigned>;

// Doors, links, roles and peers go by their number, and host N is 192.0.2.N.
enum : unsigned { mqtt, tcp_listener, tls_listener, serial_listener, peer_door, door_count };
constexpr unsigned host_count = 8;
constexpr unsigned name_count = 3;
constexpr unsigned unit_count = 4;
constexpr unsigned address_count = 12;
constexpr unsigned value_count = 4;
constexpr std::array ports{0U, 502U, 802U};
constexpr std::array functions{1U, 2U, 3U, 4U, 5U, 6U, 15U, 16U, 22U, 23U, 43U, 65U};

/// A rule both ways. An empty set is an option left out.
struct PlainRule {
    Rule real;
    bool deny = false;
    Set via, ip, port, link, client, peer, role, unit, function, address, value;
    unsigned per_second = 0;
};

/// A request both ways. An empty list is a fact that it lacks.
struct PlainRequest {
    modbus::Pdu real;
    unsigned door = 0, function = 0, unit = 0;
    List client, peer, role, addresses, values;
    List host, port, links;
    List routed_hosts, routed_port, routed_links;
    List routed_units;    // physical, then logical
    List read_addresses;  // of function 23
    bool routed_to_tcp = false;
};

std::string name_of(unsigned id) { return std::to_string(id); }
std::string door_name(unsigned door) { return door == mqtt ? "mqtt" : name_of(door); }
IpAddress address_of(unsigned host) {
    return IpAddress::from_bytes(std::array<std::uint8_t, 4>{192, 0, 2, low_byte(host)});
}

class Generator {
public:
    explicit Generator(unsigned seed) : random_(seed) {}

    // Not a standard distribution: their results differ between libraries.
    unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }
    bool one_in(unsigned cases) { return below(cases) == 0; }

    PlainRule rule() {
        PlainRule rule;
        Rule& real = rule.real;
        rule.deny = one_in(2);
        real.action = rule.deny ? Action::deny : Action::allow;
        for (unsigned door = 0, given = below(3); given != 0 && door < door_count; ++door) {
            if (one_in(3)) continue;
            rule.via.insert(door);
            real.via.push_back(door_name(door));
        }
        if (rule.deny && real.via.empty() && one_in(2)) real.via = {"any"};
        if (one_in(5)) networks(rule.ip, real.ip);
        if (one_in(8)) networks(rule.client, real.client);
        if (one_in(8)) choose(ports, rule.port, real.port);
        if (one_in(2)) choose(functions, rule.function, real.function);
        if (one_in(6)) names(rule.link, real.link);
        if (one_in(16)) names(rule.peer, real.peer);
        if (one_in(16)) names(rule.role, real.role);
        if (one_in(2)) ranges(unit_count, rule.unit, real.slave_id);
        if (one_in(3)) ranges(address_count, rule.address, real.address);
        if (one_in(5)) ranges(value_count, rule.value, real.value);
        if (!rule.deny && one_in(3)) {
            rule.per_second = 1 + below(3);
            real.max_rate = Rate{rule.per_second, 1s};
        }
        return rule;
    }

    PlainRequest request() {
        PlainRequest request;
        request.door = one_in(3) ? mqtt : below(door_count);
        request.unit = below(unit_count);
        if (request.door == tcp_listener || request.door == tls_listener)
            request.client = {below(host_count)};
        if (request.door == tls_listener && !one_in(4)) request.role = {below(name_count)};
        if (request.door == peer_door) request.peer = {below(name_count)};
        if (request.door == mqtt && one_in(2)) {
            request.host = {below(host_count)};
            request.port = {ports[1 + below(2)]};
        }
        if (!one_in(4)) request.links = {below(name_count)};
        if (!one_in(4)) {
            request.routed_units = {below(unit_count), below(unit_count)};
            request.routed_links = {below(name_count), below(name_count)};
            if (one_in(2)) {
                request.routed_hosts = {below(host_count), below(host_count)};
                request.routed_port = {ports[1 + below(2)]};
                request.routed_to_tcp = one_in(2);
            }
        }
        add_pdu(request);
        return request;
    }

private:
    void networks(Set& plain, std::vector<Cidr>& real) {
        do {
            const unsigned host = below(host_count);
            const unsigned free_bits = below(4);
            real.push_back(Cidr::parse(one_in(2)
                                           ? fmt::format("192.0.2.{}/{}", host, 32 - free_bits)
                                           : fmt::format("::ffff:192.0.2.{}/{}", host, 128 - free_bits)));
            for (unsigned other = 0; other < host_count; ++other) {
                if (other >> free_bits == host >> free_bits) plain.insert(other);
            }
        } while (one_in(3));
    }

    void choose(std::span<const unsigned> from, Set& plain, RangeSet& real) {
        for (const unsigned number : from) {
            if (one_in(3)) continue;
            plain.insert(number);
            real.add({number, number});
        }
    }

    void names(Set& plain, Names& real) {
        do {
            real.push_back(name_of(*plain.insert(below(name_count)).first));
        } while (one_in(3));
    }

    void ranges(unsigned limit, Set& plain, RangeSet& real) {
        do {
            const unsigned first = below(limit);
            const unsigned last = first + below(limit - first);
            real.add({first, last});
            for (unsigned number = first; number <= last; ++number) plain.insert(number);
        } while (one_in(2));
    }

    void add_pdu(PlainRequest& request) {
        modbus::Pdu& pdu = request.real;
        const auto word = [&](unsigned number) { pdu.add_word(static_cast<std::uint16_t>(number)); };
        const auto span = [&](unsigned count) {
            const unsigned first = below(address_count);
            word(first);
            for (unsigned index = 0; index < count; ++index) request.addresses.push_back(first + index);
        };
        const auto counted_span = [&] {
            const unsigned count = 1 + below(4);
            span(count);
            word(count);
            return count;
        };
        const auto value = [&](unsigned limit) { return request.values.emplace_back(below(limit)); };

        request.function = functions[below(functions.size())];
        pdu.add_byte(low_byte(request.function));
        switch (request.function) {
        case 5:
            span(1);
            word(one_in(4) ? 0x5500 : value(2) * 0xFF00);
            break;
        case 6:
            span(1);
            word(value(value_count));
            break;
        case 15: {
            unsigned bits = 0;
            for (unsigned bit = 0, count = counted_span(); bit < count; ++bit) bits |= value(2) << bit;
            pdu.add_byte(1);
            pdu.add_byte(low_byte(bits));
            break;
        }
        case 23:
            counted_span();
            request.read_addresses = request.addresses;
            [[fallthrough]];
        case 16: {
            const unsigned count = counted_span();
            pdu.add_byte(low_byte(2 * count));
            for (unsigned index = 0; index < count; ++index) word(value(value_count));
            break;
        }
        case 22:
            span(1);
            word(below(value_count));
            word(below(value_count));
            break;
        case 43:
        case 65:
            word(below(address_count));
            word(1);
            break;
        default: counted_span();
        }
    }

    std::mt19937 random_;
};

/// Whether the option is left out, or holds one of the numbers.
bool some(const Set& option, const List& numbers, const List& more = {}) {
    const auto held = [&](unsigned number) { return option.contains(number); };
    return option.empty() || std::ranges::any_of(numbers, held) || std::ranges::any_of(more, held);
}

/// Whether the option is left out, or the numbers are known and it holds them all.
bool every(const Set& option, const List& numbers) {
    const auto held = [&](unsigned number) { return option.contains(number); };
    return option.empty() || (!numbers.empty() && std::ranges::all_of(numbers, held));
}

bool writes(const PlainRequest& request) { return request.function > 4; }

bool matches(const PlainRule& rule, const PlainRequest& request) {
    const bool door = rule.via.empty() ? rule.deny || request.door == mqtt : rule.via.contains(request.door);
    if (!door || !some(rule.function, {request.function}) || !some(rule.client, request.client) ||
        !some(rule.peer, request.peer) || !some(rule.role, request.role)) {
        return false;
    }
    if (rule.deny) {
        return some(rule.ip, request.host, request.routed_hosts) &&
               some(rule.port, request.port, request.routed_port) &&
               some(rule.link, request.links, request.routed_links) &&
               some(rule.unit, {request.unit}, request.routed_units) &&
               (request.addresses.empty() || some(rule.address, request.addresses)) &&
               ((writes(request) && request.values.empty()) || some(rule.value, request.values));
    }
    return rule.ip.empty() == request.host.empty() && every(rule.ip, request.host) &&
           every(rule.port, request.port) && every(rule.link, request.links) &&
           every(rule.unit, {request.unit}) && every(rule.address, request.addresses) &&
           every(rule.value, request.values);
}

constexpr std::size_t no_rule = SIZE_MAX;

class Model {
public:
    explicit Model(Generator& generator) {
        for (unsigned count = 1 + generator.below(7); count > 0; --count) rules_.push_back(generator.rule());
    }

    std::vector<Rule> real_rules() const {
        std::vector<Rule> rules(rules_.size());
        std::ranges::transform(rules_, rules.begin(), &PlainRule::real);
        return rules;
    }

    Decision evaluate(const PlainRequest& request, Action policy) const {
        const std::size_t rule = first_match(request);
        if (denies(rule)) return {Verdict::refused, rule};
        if (rule == no_rule && policy == Action::deny) return {Verdict::refused};
        if (const std::size_t other = denial_of_some_unit(request); other != no_rule)
            return {Verdict::refused, other, true};
        if (request.function == 23) {
            PlainRequest read = request;
            read.function = 3;
            read.addresses = request.read_addresses;
            read.values.clear();
            for (std::size_t index = 0; index < rules_.size(); ++index) {
                if (!matches(rules_[index], read) || (denies(index) && matches(rules_[index], request)))
                    continue;
                if (denies(index)) return {Verdict::refused, index};
                break;
            }
            if (const std::size_t other = denial_of_some_unit(read); other != no_rule)
                return {Verdict::refused, other, true};
        }
        return {Verdict::allowed, rule == no_rule ? std::nullopt : std::optional(rule)};
    }

    Decision decide(const PlainRequest& request, Action policy, TimePoint now) {
        Decision decision = evaluate(request, policy);
        const std::size_t rule = decision.rule.value_or(no_rule);
        ++hits[rule];
        if (rule == no_rule || rules_[rule].per_second == 0) return decision;
        const auto recent =
            std::ranges::count_if(admitted_[rule], [&](TimePoint then) { return then > now - 1s; });
        if (std::cmp_less(recent, rules_[rule].per_second)) {
            admitted_[rule].push_back(now);
        } else {
            decision.verdict = Verdict::rate_limited;
        }
        return decision;
    }

    std::map<std::size_t, std::uint64_t> hits;

private:
    bool denies(std::size_t rule) const { return rule != no_rule && rules_[rule].deny; }

    std::size_t denial_of_some_unit(const PlainRequest& request) const {
        if ((request.routed_units.empty() ? request.unit : request.routed_units[0]) != 0) return no_rule;
        if (!writes(request) && !request.routed_to_tcp) return no_rule;
        std::size_t earliest = no_rule;
        PlainRequest single = request;
        single.routed_units.clear();
        // No rule names the last of these units, so it stands for all the rest.
        for (single.unit = 1; single.unit <= unit_count; ++single.unit) {
            if (const std::size_t other = first_match(single, !writes(request)); denies(other))
                earliest = std::min(earliest, other);
        }
        return earliest;
    }

    std::size_t first_match(const PlainRequest& request, bool denials_need_a_place = false) const {
        for (std::size_t index = 0; index < rules_.size(); ++index) {
            if (denials_need_a_place && denies(index) && rules_[index].link.empty() &&
                rules_[index].ip.empty())
                continue;
            if (matches(rules_[index], request)) return index;
        }
        return no_rule;
    }

    std::vector<PlainRule> rules_;
    std::map<std::size_t, std::vector<TimePoint>> admitted_;
};

/// The engine's view of a request, with everything that it points to.
class RealQuery {
public:
    explicit RealQuery(const PlainRequest& request)
        : query{caller_, modbus::Access(request.real), modbus::UnitId{low_byte(request.unit)}} {
        caller_.door = door_name(request.door);
        for (const unsigned host : request.client) caller_.client = address_of(host);
        for (const unsigned peer : request.peer) caller_.peer = name_of(peer);
        for (const unsigned role : request.role) caller_.role = name_of(role);
        for (const unsigned host : request.host)
            query.named = {address_of(host), static_cast<std::uint16_t>(request.port[0])};
        for (const unsigned link : request.links) links_.push_back(name_of(link));
        query.links = links_;
        if (request.routed_units.empty()) return;
        for (const unsigned link : request.routed_links) routed_links_.push_back(name_of(link));
        for (const unsigned host : request.routed_hosts) addresses_.push_back(address_of(host));
        destination_ = {routed_links_,
                        addresses_,
                        static_cast<std::uint16_t>(request.routed_port.empty() ? 0 : request.routed_port[0]),
                        modbus::UnitId{low_byte(request.routed_units[0])},
                        modbus::UnitId{low_byte(request.routed_units[1])},
                        request.routed_to_tcp && request.routed_units[0] == 0};
        query.destination = &destination_;
    }

private:
    Caller caller_;
    Names links_, routed_links_;
    std::vector<IpAddress> addresses_;
    Destination destination_;

public:
    Query query;
};

std::string kind_of(const Decision& decision) {
    constexpr std::array verdicts{"allowed", "refused", "rate limited"};
    return fmt::format("{}{} by {}", verdicts.at(static_cast<std::size_t>(decision.verdict)),
                       decision.as_any_unit ? " as a broadcast" : "", decision.rule ? "rule" : "policy");
}

std::string text_of(const Decision& decision) {
    return kind_of(decision) + (decision.rule ? " " + std::to_string(*decision.rule) : "");
}

constexpr unsigned seeds = 1000;
constexpr unsigned requests_per_seed = 60;

TEST(Property, EngineDecidesAsTheModelDoes) {
    std::map<std::string, unsigned> seen;
    for (unsigned seed = 0; seed < seeds; ++seed) {
        Generator generator(seed);
        Model model(generator);
        Engine engine(model.real_rules());
        TimePoint now;
        for (unsigned step = 0; step < requests_per_seed; ++step) {
            now += 50ms * generator.below(4);
            const PlainRequest request = generator.request();
            const RealQuery real(request);
            const Action policy = generator.one_in(2) ? Action::allow : Action::deny;
            SCOPED_TRACE(fmt::format("seed {}, step {}: {}", seed, step, real.query.access.to_string()));
            ASSERT_FALSE(modbus::malformed(request.real));

            const Decision open = model.evaluate(request, Action::allow);
            ASSERT_EQ(text_of(engine.evaluate(real.query, Action::allow)), text_of(open));
            const Decision expected = model.decide(request, policy, now);
            ASSERT_EQ(text_of(engine.decide(real.query, policy, now)), text_of(expected));
            ++seen[kind_of(expected)];

            const auto refusal = engine.recheck(real.query, real.query);
            ASSERT_EQ(refusal ? text_of(*refusal) : "",
                      open.verdict == Verdict::refused ? text_of(open) : "");
            if (refusal) ++model.hits[open.rule.value_or(no_rule)];
            if (open.verdict == Verdict::allowed && open.rule && real.query.named) {
                ASSERT_TRUE(engine.may_allow_host(real.query));
            }
        }
        for (std::size_t rule = 0; rule < engine.rules().size(); ++rule) {
            ASSERT_EQ(engine.hits(rule), model.hits[rule]) << "seed " << seed;
        }
    }
    EXPECT_EQ(seen.size(), 6U);
    for (const auto& [kind, count] : seen) EXPECT_GT(count, 200U) << "too few cases were " << kind;
}

TEST(Property, ARuleReportedDeadNeverDecides) {
    const std::vector<Door> doors{{.name = door_name(mqtt), .names_hosts = true},
                                  {.name = door_name(tcp_listener), .has_client = true},
                                  {.name = door_name(tls_listener), .has_client = true, .has_role = true},
                                  {.name = door_name(serial_listener)},
                                  {.name = door_name(peer_door), .has_peer = true}};
    std::map<std::string_view, unsigned> seen;
    for (unsigned seed = 0; seed < 2 * seeds; ++seed) {
        Generator generator(seed);
        const Model model(generator);
        std::set<std::size_t> dead;
        for (const Finding& finding : review(model.real_rules(), doors)) {
            for (const std::string_view claim : {"is unreachable:", "can never match"}) {
                if (finding.text.find(claim) == std::string::npos) continue;
                dead.insert(finding.rule);
                ++seen[claim];
            }
        }
        for (unsigned step = 0; !dead.empty() && step < requests_per_seed; ++step) {
            const Decision decision = model.evaluate(generator.request(), Action::allow);
            ASSERT_FALSE(dead.contains(decision.rule.value_or(no_rule)))
                << "seed " << seed << ": " << text_of(decision);
        }
    }
    EXPECT_EQ(seen.size(), 2U);
    for (const auto& [claim, count] : seen) EXPECT_GT(count, 200U) << claim;
}

}  // namespace
}  // namespace coilgate::rules
