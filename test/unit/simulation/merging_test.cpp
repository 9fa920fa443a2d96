// The same traffic with and without `merge_reads`, through the real core and links. Each read that a device
// carries out gives values of its own, so an answer shows which read it was cut from.
#include <set>

#include "simulation/plant.h"
#include "support/core.h"

namespace coilgate::test::merging {
namespace {

using modbus::Exception;
using modbus::Pdu;
using modbus::ReadSpan;
using router::Failure;
using router::Result;

constexpr unsigned cycles = 24;
constexpr unsigned master_count = 7;
constexpr unsigned guest = 0;   // may not read the secret address
constexpr unsigned poller = 1;  // its reads are polls
constexpr unsigned secret_address = 9;
constexpr unsigned boundary = 32;  // no master reads across it
constexpr Duration cache_time = 300ms;
constexpr Duration timeout = 100ms;
constexpr Duration longest_delay = 20ms;  // of a reply, in a plant without faults

struct Unit {
    std::string link;
    bool cached = false;
    unsigned failover = 0;
};
constexpr unsigned unmapped_unit = 4;
constexpr unsigned mute_unit = 6;
const std::map<unsigned, Unit> units{{1, {"wire", true}},    {2, {"wire"}},
                                     {3, {"pool", true}},    {unmapped_unit, {"pool"}},
                                     {5, {"pool", true, 1}}, {mute_unit, {"mute", true, 3}}};

config::Config site(bool merges, unsigned span = 125, unsigned in_flight = 3) {
    std::string text = fmt::format(
        R"(
        config link wire; option device /dev/null; option baudrate 115200; option retries 1; {0}
        config link pool; option host 127.0.0.1; option pool_size 2; option max_in_flight {1}; {0}
        config link mute; option host 127.0.0.2; {0}
        config listener guest
        config rule; option action deny; option via guest; option address {2}
    )",
        fmt::format("option timeout {}; option merge_reads {}; option merge_span {}", timeout / 1ms, merges,
                    span),
        in_flight, secret_address);
    for (const auto& [id, unit] : units) {
        if (id == unmapped_unit) continue;
        text +=
            fmt::format("config unit; option logical {}; option link {}; option min_request_interval {}\n",
                        id, unit.link, unit.cached ? cache_time / 1ms : 0);
        if (unit.failover != 0) text += fmt::format("option failover {}\n", unit.failover);
    }
    std::ranges::replace(text, ';', '\n');
    return configuration(text);
}

struct Step {
    unsigned unit = 0;
    ReadSpan span;  ///< a write if its function is 0
    Duration pause{};
};

struct Script {
    std::vector<Step> steps;
    unsigned at_once = 1;
    Duration rest{};
};

struct Flaws {
    unsigned longest = 2000;
    bool has_boundary = false;
    bool ignores = false;  ///< what is too long or crosses the boundary, in place of refusing it
    std::optional<unsigned> lacks;

    bool is_too_much(ReadSpan span) const {
        return span.count() > longest || (has_boundary && span.first < boundary && span.end > boundary);
    }
    bool lacks_part_of(ReadSpan span) const { return lacks && span.first <= *lacks && *lacks < span.end; }
};

/// What all runs of one seed have in common.
struct Traffic {
    explicit Traffic(unsigned seed) {
        Dice dice(seed);
        for (const auto& [id, unit] : units) {
            Flaws& each = flaws[id];
            if (dice.percent(30)) each.longest = 12 + dice.below(20);
            each.has_boundary = dice.percent(25);
            each.ignores = dice.percent(50);
            if (dice.percent(25)) each.lacks = dice.below(50);
        }
        for (unsigned master = 0; master < master_count; ++master) {
            Script& script = scripts.emplace_back();
            script.at_once = master == poller || dice.percent(40) ? 2 + dice.below(10) : 1;
            script.rest = dice.percent(25) ? dice.up_to(cache_time) : dice.up_to(6s);
            for (unsigned runs = 1 + dice.below(2); runs > 0; --runs) add_run(script.steps, dice, master);
        }
    }

    static void add_run(std::vector<Step>& steps, Dice& dice, unsigned master) {
        const unsigned unit = 1 + dice.below(units.size());
        const auto function = static_cast<std::uint8_t>(dice.percent(60) ? 3 : 1 + dice.below(4));
        const unsigned writes = master != poller && units.at(unit).failover == 0 && dice.percent(60) ? 15 : 0;
        const Duration pause = dice.percent(20) ? dice.up_to(cache_time) : Duration();
        const std::size_t start = steps.size();
        unsigned first = dice.below(30);
        for (unsigned reads = 3 + dice.below(10); reads > 0; --reads) {
            unsigned end = first + 1 + dice.below(modbus::is_bit_function(function) ? 11 : 5);
            if (first < boundary) end = std::min(end, boundary);
            steps.push_back({unit, {function, first, end}, pause});
            if (dice.percent(writes)) steps.push_back({unit});
            first = dice.percent(80) ? end : first + dice.below(8);
        }
        if (dice.percent(70)) return;
        for (std::size_t index = start; index < steps.size(); ++index)
            std::swap(steps[index], steps[index + dice.below(steps.size() - index)]);
    }

    std::map<unsigned, Flaws> flaws;
    std::vector<Script> scripts;
};

struct Setting {
    bool merges = false;
    bool reloads = false;
    bool has_faults = false;
};

using Seen = std::map<std::string, unsigned>;

class Trial {
public:
    Trial(const Traffic& traffic, unsigned seed, Setting setting, Seen& seen)
        : traffic_(traffic), setting_(setting), seen_(seen), dice_(seed) {
        plant_.has_faults = setting.has_faults;
        plant_.devices = [this](const std::string&, unsigned unit, const Pdu& pdu) {
            return carry_out(unit, pdu);
        };
        router_.configure(site(setting.merges));
        for (unsigned index = 0; index < master_count; ++index) {
            masters_.emplace_back(router_, index);
            agenda_.after(dice_.up_to(50ms), [this, index] { go_on(masters_[index]); });
        }
    }

    /// Returns how many requests have reached the devices.
    std::size_t play() {
        while (finished_ < master_count && !testing::Test::HasFailure()) {
            clock_.advance(dice_.up_to(200ms));
            if (clock_.now() > TimePoint(2h)) ADD_FAILURE() << "a master waits for ever";
            if (!setting_.reloads || !dice_.percent(3)) continue;
            router_.configure(site(dice_.percent(75), dice_.percent(70) ? 125 : 2 + dice_.below(20),
                                   setting_.has_faults ? 1 + dice_.below(3) : 3));
        }
        clock_.advance(60s);
        for (const Asked& asked : asked_) EXPECT_EQ(asked.results, 1U);
        for (const auto& [write, read_at] : after_writes_)
            if (read_at < asked_[write].written_at) ADD_FAILURE() << "a value from before one's own write";
        return exchanges_;
    }

private:
    struct Master {
        Master(router::Router& router, unsigned index)
            : index(index), session(router, {.door = index == guest ? "guest" : "mqtt"}) {}

        unsigned index;
        router::Session session;
        std::size_t sent = 0;
        unsigned open = 0;
        std::map<unsigned, std::vector<std::size_t>> writes;  // by unit, as indexes of `asked_`
    };
    struct Asked {
        Step step;
        TimePoint submitted;
        std::size_t earlier_writes = 0;
        unsigned results = 0;
        std::size_t written_at = 0;  // by the count of exchanges
    };
    struct Reading {
        std::size_t exchange;
        TimePoint time;
        ReadSpan span;
    };
    using Address = std::tuple<unsigned, unsigned, unsigned>;  // unit, function, address

    static Pdu values(std::size_t exchange, ReadSpan span) {
        const auto at = [&](unsigned address) {
            return static_cast<std::uint16_t>(
                (exchange * 1000 + address) * (exchange + address + 1) * 0x9E3779B97F4A7C15U >> 48);
        };
        const bool bits = modbus::is_bit_function(span.function);
        Pdu reply{span.function, low_byte(bits ? (span.count() + 7) / 8 : 2 * span.count())};
        for (unsigned address = span.first; address < span.end;) {
            if (!bits) {
                reply.add_word(at(address++));
                continue;
            }
            unsigned byte = 0;
            for (unsigned bit = 0; bit < 8 && address < span.end; ++bit) byte |= (at(address++) & 1U) << bit;
            reply.add_byte(low_byte(byte));
        }
        return reply;
    }

    Pdu carry_out(unsigned unit, const Pdu& pdu) {
        ++exchanges_;
        if (pdu.function() == modbus::write_register) {
            EXPECT_EQ(std::exchange(asked_.at(pdu.word(3)).written_at, exchanges_), 0U) << "a write twice";
            return pdu;
        }
        const ReadSpan span = ReadSpan::of(pdu);
        const Flaws& flaws = traffic_.flaws.at(unit);
        const bool is_merged = !spans_asked_.contains({unit, span});
        const bool fails = flaws.is_too_much(span) || flaws.lacks_part_of(span);
        EXPECT_TRUE(!is_merged || setting_.merges);
        for (unsigned address = span.first; address < span.end; ++address) {
            const Address key{unit, span.function, address};
            if (!addresses_asked_.contains(key)) ADD_FAILURE() << "nobody has asked for " << address;
            // A reload forgets them.
            if (is_merged && fails && !setting_.reloads && ++refusals_[key] > cycles / 4)
                ADD_FAILURE() << "refusals are paid for again and again at " << address;
        }
        if (is_merged)
            ++seen_[!fails ? "merged" : flaws.ignores ? "merged and ignored" : "merged and refused"];
        if (flaws.lacks_part_of(span))
            return Pdu::exception_reply(span.function, Exception::illegal_data_address);
        if (flaws.is_too_much(span))
            return flaws.ignores ? Pdu() : Pdu::exception_reply(span.function, Exception::illegal_data_value);
        readings_[unit].push_back({exchanges_, clock_.now(), span});
        return values(exchanges_, span);
    }

    void go_on(Master& master) {
        const Script& script = traffic_.scripts[master.index];
        if (master.sent == cycles * script.steps.size()) return void(++finished_);
        do {
            submit(master, script.steps[master.sent++ % script.steps.size()]);
        } while (master.open < script.at_once && master.sent % script.steps.size() != 0);
    }

    static bool is_forbidden(const Master& master, ReadSpan span) {
        return master.index == guest && span.first <= secret_address && secret_address < span.end;
    }

    void submit(Master& master, const Step& step) {
        const bool is_write = step.span.function == 0;
        const std::size_t index = asked_.size();
        asked_.push_back({step, clock_.now(), master.writes[step.unit].size()});
        if (is_write) master.writes[step.unit].push_back(index);
        for (unsigned unit = step.unit; unit != 0 && !is_forbidden(master, step.span);
             unit = units.at(unit).failover) {
            spans_asked_.emplace(unit, step.span);
            for (unsigned address = step.span.first; address < step.span.end; ++address)
                addresses_asked_.emplace(unit, step.span.function, address);
        }
        ++master.open;
        master.session.submit({{router::Target::units, "pool"},
                               static_cast<modbus::UnitId>(step.unit),
                               is_write ? write(static_cast<unsigned>(index)) : step.span.request(),
                               clock_.now() + 3s,
                               rules::Action::allow,
                               master.index == poller ? router::Purpose::poll : router::Purpose::request},
                              [this, &master, index](const Result& result) {
                                  Asked& asked = asked_[index];
                                  ++asked.results;
                                  check(master, asked, result);
                                  if (--master.open > 0) return;
                                  const Script& script = traffic_.scripts[master.index];
                                  agenda_.after(
                                      master.sent % script.steps.size() == 0 ? script.rest : asked.step.pause,
                                      [this, &master] { go_on(master); });
                              });
    }

    void check(Master& master, const Asked& asked, const Result& result) {
        const ReadSpan span = asked.step.span;
        if (is_forbidden(master, span)) {
            EXPECT_EQ(result.failure, Failure::refused);
            return;
        }
        const unsigned unit = number(result.served_by);
        if (!setting_.has_faults) {
            ASSERT_FALSE(result.device_failed()) << result.to_string();
            ASSERT_EQ(unit, asked.step.unit == mute_unit ? units.at(mute_unit).failover : asked.step.unit);
            EXPECT_FALSE(master.session.is_offline(result.served_by));
        }
        if (result.device_failed() || span.function == 0) return;
        ASSERT_EQ(result.failure, Failure::none) << result.to_string();
        if (traffic_.flaws.at(unit).lacks_part_of(span)) {
            ++seen_["exception"];
            EXPECT_EQ(result.pdu, Pdu::exception_reply(span.function, Exception::illegal_data_address));
            return;
        }
        if (unit != asked.step.unit) ++seen_["failed over"];
        check_values(master, asked, unit, result.pdu);
    }

    void check_values(Master& master, const Asked& asked, unsigned unit, const Pdu& reply) {
        const ReadSpan span = asked.step.span;
        const std::vector<Reading>& readings = readings_[unit];
        const auto source = std::find_if(readings.rbegin(), readings.rend(), [&](const Reading& each) {
            return each.span.covers(span) && values(each.exchange, span) == reply;
        });
        ASSERT_TRUE(source != readings.rend()) << "no one read of the device has given these values";
        // A reply's age counts from its arrival.
        const Duration age = units.at(asked.step.unit).cached
                                 ? cache_time + (setting_.has_faults ? 2 * timeout : longest_delay)
                                 : Duration();
        EXPECT_GE(source->time, asked.submitted - age) << "too old";
        if (source->span != span) ++seen_[source->time < asked.submitted ? "read ahead" : "part"];
        if (asked.earlier_writes == 0) return;
        ++seen_["read after a write"];
        after_writes_.emplace_back(master.writes[unit][asked.earlier_writes - 1], source->exchange);
    }

    const Traffic& traffic_;
    const Setting setting_;
    Seen& seen_;
    FakeClock clock_;
    Dice dice_;
    Agenda agenda_{clock_};
    Plant plant_{clock_, dice_};
    router::Router router_{clock_, plant_};
    std::deque<Master> masters_;
    std::deque<Asked> asked_;
    std::set<std::pair<unsigned, ReadSpan>> spans_asked_;
    std::set<Address> addresses_asked_;
    std::map<Address, unsigned> refusals_;
    std::map<unsigned, std::vector<Reading>> readings_;
    std::vector<std::pair<std::size_t, std::size_t>> after_writes_;  // a write, and a later read's exchange
    std::size_t exchanges_ = 0;
    unsigned finished_ = 0;
};

TEST(Simulation, MergingGivesTheSameAnswersInFewerExchanges) {
    const char* wanted = std::getenv("COILGATE_SEEDS");
    const unsigned seeds = wanted != nullptr ? static_cast<unsigned>(std::stoul(wanted)) : 6;
    Seen seen;
    std::size_t all_single = 0;
    std::size_t all_merged = 0;
    for (unsigned seed = 1; seed <= seeds && !HasFailure(); ++seed) {
        const Traffic traffic(seed);
        const auto play = [&](const char* name, Setting setting) {
            SCOPED_TRACE(fmt::format("seed {}, {}", seed, name));
            return HasFailure() ? 0 : Trial(traffic, seed, setting, seen).play();
        };
        const std::size_t single = play("unmerged", {});
        const std::size_t merged = play("merged", {.merges = true});
        EXPECT_LT(merged, single) << "seed " << seed;
        all_single += single;
        all_merged += merged;
        play("with reloads", {.merges = true, .reloads = true});
        play("with faults", {.merges = true, .reloads = true, .has_faults = true});
    }
    RecordProperty("unmerged", std::to_string(all_single));
    RecordProperty("merged", std::to_string(all_merged));
    EXPECT_LT(all_merged, all_single * 3 / 4);
    for (const char* event : {"merged", "merged and ignored", "merged and refused", "exception",
                              "failed over", "read ahead", "part", "read after a write"})
        EXPECT_GT(seen[event], seeds) << event;
}

}  // namespace
}  // namespace coilgate::test::merging
