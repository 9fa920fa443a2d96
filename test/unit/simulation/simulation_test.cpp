// Many origins, the real core and links, and devices that misbehave, all on a fake clock. Each check names
// the promise of docs/architecture.md that it guards. A failure names its seed, and the same seed fails the
// same way.
#include <set>

#include "simulation/plant.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;
using router::Failure;
using router::Result;

constexpr unsigned origin_count = 8;
constexpr unsigned secret_address =
    5;  // guests may not read it, nor write anywhere, nor use the link "backup"
constexpr unsigned calm_unit = 9;
constexpr unsigned mute_unit =
    10;  // its timeout is longer than any deadline, and the calm unit stands in for it

struct Place {
    std::string link;
    unsigned physical;
    unsigned cache;
    unsigned failover;
};

const std::map<unsigned, Place> units{
    {1, {"pool", 1, 0, 0}},         {2, {"pool", 2, 300, 5}},
    {3, {"pool", 3, 300, 6}},       {4, {"wire", 1, 300, 0}},
    {5, {"backup", 2, 300, 7}},     {6, {"backup", 3, 300, 0}},
    {7, {"wire", 2, 0, 0}},         {8, {"echo", 1, 0, 1}},
    {calm_unit, {"calm", 1, 0, 0}}, {mute_unit, {"mute", 1, 0, calm_unit}},
};

/// What a reload may change.
struct Variant {
    unsigned in_flight = 3;
    bool backup_on = true;
    bool hosts_allowed = true;
    bool stand_ins =
        true;  // but for the mute unit's, and unit 3's, which alone shows that 6 is the same device
    bool unit_4_mapped = true;
};

config::Config plant_configuration(const Variant& variant) {
    std::string text =
        fmt::format(R"(
        config link pool; option host 127.0.0.1; option timeout 100; option pool_size 2; option max_in_flight {}
        config link backup; option host 127.0.0.2; option timeout 100; option retries 1; option enabled {}
        config link wire; option device /dev/null; option timeout 100; option baudrate 115200; option retries 1
        config link echo; option type rtu_over_tcp; option host 127.0.0.3; option timeout 100; option local_echo 1
        config link calm; option host 127.0.0.4; option late_hold 0
        config link mute; option host 127.0.0.5; option timeout 4000
        config listener guest
        config rule; option action deny; option via guest; option function write
        config rule; option action deny; option via guest; option address {}
        config rule; option action deny; option via guest; option link backup
        config rule; option ip 127.0.0.1; option function '3, 6'; option enabled {}
    )",
                    variant.in_flight, variant.backup_on, secret_address * 10, variant.hosts_allowed);
    for (const auto& [logical, place] : units) {
        if (logical == 4 && !variant.unit_4_mapped) continue;
        text += fmt::format(
            "config unit; option logical {}; option link {}; option physical {}; option min_request_interval "
            "{}\n",
            logical, place.link, place.physical, place.cache);
        if (place.failover != 0 && (variant.stand_ins || logical == 3 || logical == mute_unit))
            text += fmt::format("option failover {}\n", place.failover);
    }
    std::ranges::replace(text, ';', '\n');
    return configuration(text);
}

/// Each origin writes rising numbers to an address of its own, so a write and a read value both tell their
/// story.
class Simulation {
public:
    explicit Simulation(unsigned seed) : dice_(seed) {
        plant_.on_request = [this](const std::string& link, unsigned unit, const Pdu& pdu) {
            arrives(link, unit, pdu);
        };
        start();
    }

    void run(std::map<std::string, unsigned>& seen) {
        seen_ = &seen;
        for (unsigned step = 0; step < 1200 && !testing::Test::HasFailure(); ++step) {
            const unsigned origin = dice_.below(origin_count);
            const unsigned unit = 1 + dice_.below(units.size());
            for (unsigned burst = 1 + dice_.below(3); burst > 0; --burst)
                submit(origin, dice_.percent(70) ? unit : 1 + dice_.below(units.size()));
            if (dice_.percent(2)) connect(origin);
            if (dice_.percent(2)) reload();
            if (dice_.below(plant_.reply_on_a_line() ? 30 : 500) == 0) restart();
            if (step == 600) flood();
            clock_.advance(dice_.up_to(30ms));
            EXPECT_LE(plant_.connections("pool"), 2U) << "promise 6";
        }
        seen["name server silent"] += plant_.name_outages;
        bool stopped = false;
        stopping_ = true;
        router_->stop(100ms, [&] { stopped = true; });
        clock_.advance(100ms);
        EXPECT_TRUE(stopped) << "promise 3";
        for (const Asked& asked : asked_) EXPECT_EQ(asked.results, asked.abandoned ? 0U : 1U) << "promise 3";
        for (const auto& [asked, device] : missed_)
            EXPECT_NE(asked->written_to, device) << "an old value after one's own write";
        clock_.advance(60s);
        EXPECT_TRUE(clock_.idle()) << "promise 6: a timer runs for ever";
    }

private:
    struct Asked {
        unsigned origin;
        unsigned unit;
        Pdu pdu;
        TimePoint submitted;
        TimePoint deadline;
        unsigned results = 0;
        bool abandoned = false;
        bool names_host = false;
        std::optional<unsigned> written_to;
    };

    static bool is_guest(unsigned origin) { return origin == 0; }

    void start() {
        router_.emplace(clock_, plant_).configure(plant_configuration(variant_));
        flooder_.emplace(*router_, rules::Caller{});
        for (unsigned index = 0; index < origin_count; ++index) connect(index);
    }

    /// As after a kill: nothing is finished, and the devices go on.
    void restart() {
        sessions_ = {};
        flooder_.reset();
        router_.reset();
        plant_.restart();
        if (plant_.reply_on_a_line()) ++(*seen_)["restart before a serial reply"];
        start();
        for (const unsigned serial_unit : {4U, 7U, 8U}) submit(dice_.below(origin_count), serial_unit);
    }

    /// The units of the link "wire" have no stand-in, whose time would count too.
    void check_noise(const Asked& asked, const Result& result) {
        const auto since = plant_.noisy_since("wire");
        if (!since || units.at(asked.unit).link != "wire") return;
        EXPECT_LT(clock_.now() - std::max(*since, asked.submitted), 1s)
            << "promise 5: it waited for a noisy line: " << result.detail;
        if (result.detail.ends_with("a second master")) ++(*seen_)["noise named"];
    }

    void reload() {
        variant_ = {1 + dice_.below(3), dice_.percent(75), dice_.percent(75), dice_.percent(75),
                    dice_.percent(75)};
        router_->configure(plant_configuration(variant_));
    }

    void connect(unsigned origin) {
        sessions_[origin] = std::make_unique<router::Session>(
            *router_, rules::Caller{.door = is_guest(origin) ? "guest" : "mqtt"});
        for (Asked& asked : asked_)
            asked.abandoned = asked.abandoned || (asked.origin == origin && asked.results == 0);
    }

    void submit(unsigned origin, unsigned unit) {
        auto& writes = writes_[origin];
        // Order is kept per link, so the device that two links lead to is written by one unit only.
        const bool is_write = unit != 6 && unit != mute_unit && dice_.percent(30);
        const unsigned address =
            10 * (is_write || dice_.percent(50) ? origin : secret_address - dice_.below(2));
        const Pdu pdu = is_write ? write(static_cast<unsigned>(writes.size()) + 1, address)
                                 : modbus::make_read(3, static_cast<std::uint16_t>(address), 3);
        const Duration time = unit >= calm_unit || dice_.percent(80) ? Duration(1500ms) : dice_.up_to(100ms);
        Asked& asked = asked_.emplace_back(Asked{origin, unit, pdu, clock_.now(), clock_.now() + time});
        if (is_write) writes.push_back(&asked);
        router::Target target;
        if (unit == 1 && !is_guest(origin) && dice_.percent(30))
            target = {router::Target::host, fmt::format("n{}.test", dice_.below(40)), 502};
        asked.names_host = target.kind == router::Target::host;
        sessions_[origin]->submit({target, static_cast<modbus::UnitId>(unit), pdu, asked.deadline,
                                   asked.names_host ? rules::Action::deny : rules::Action::allow},
                                  [this, &asked, earlier = writes.size()](const Result& result) {
                                      answered(asked, earlier, result);
                                  });
    }

    void flood() {
        const auto refused = std::make_shared<unsigned>();
        for (std::uint16_t index = 0; index < 2100; ++index) {
            flooder_->submit({{},
                              modbus::UnitId{calm_unit},
                              modbus::make_read(3, 100 + index, 3),
                              clock_.now() + 2s,
                              rules::Action::allow},
                             [refused](const Result& result) {
                                 *refused += result.failure == Failure::queue_full ? 1 : 0;
                             });
        }
        clock_.advance();
        EXPECT_EQ(*refused, 2100 - router::Queue::most_per_origin) << "promise 6";
    }

    void arrives(const std::string& link, unsigned unit, const Pdu& pdu) {
        EXPECT_TRUE(link != "backup" || variant_.backup_on) << "promise 4: to a link that is switched off";
        if (pdu.function() != modbus::write_register) return;
        const unsigned origin = pdu.word(1) / 10U;
        Asked& asked = *writes_[origin].at(pdu.word(3) - 1U);
        EXPECT_FALSE(asked.written_to) << "promise 2: twice";
        EXPECT_LT(clock_.now(), asked.deadline) << "promise 2: late";
        EXPECT_FALSE(asked.abandoned || asked.results > 0)
            << "promise 2: after its master had gone, or had its answer";
        const unsigned before = std::exchange(last_written_[{origin, link}], pdu.word(3));
        EXPECT_LT(before, pdu.word(3)) << "promise 2: out of order";
        EXPECT_FALSE(is_guest(origin)) << "promise 4";
        EXPECT_TRUE(!asked.names_host || variant_.hosts_allowed) << "promise 4: after its rule was removed";
        EXPECT_TRUE(asked.unit != 4 || variant_.unit_4_mapped) << "promise 4: after its unit was removed";
        EXPECT_TRUE(link == units.at(asked.unit).link || variant_.stand_ins || asked.unit == 3)
            << "promise 4: to a removed stand-in";
        asked.written_to = Plant::device_number(link, unit);
        if (link != units.at(asked.unit).link) ++(*seen_)["write failed over"];
    }

    void answered(Asked& asked, std::size_t earlier_writes, const Result& result) {
        ++asked.results;
        ++(*seen_)[fmt::format("failure {}", static_cast<int>(result.failure))];
        EXPECT_LE(clock_.now(), asked.deadline) << "promise 3";
        const bool is_write = asked.pdu.function() == modbus::write_register;
        const bool forbidden =
            is_guest(asked.origin) && (is_write || asked.pdu.word(1) == secret_address * 10);
        EXPECT_TRUE(!forbidden || result.failure == Failure::refused) << "promise 4";
        // Another write of the same origin may hold it for as long as a name takes to resolve.
        if (asked.unit == calm_unit && !forbidden && !stopping_) {
            EXPECT_TRUE(result.succeeded()) << "promise 5: " << result.detail;
            EXPECT_LT(clock_.now() - asked.submitted, 300ms + 50 * Plant::calm_delay) << "promise 5";
        }
        if (asked.unit == mute_unit && !forbidden && !stopping_) {
            EXPECT_TRUE(result.succeeded()) << "promise 5: its stand-in had no time: " << result.detail;
        }
        check_noise(asked, result);
        EXPECT_TRUE(result.detail.find("has no address") == std::string::npos ||
                    result.detail.find("name server") == std::string::npos)
            << "promise 5: the last known address was not used";
        if (!result.succeeded()) return;
        if (is_write) {
            EXPECT_EQ(result.pdu, asked.pdu) << "promise 1";
            EXPECT_TRUE(asked.written_to) << "promise 1: confirmed, and never carried out";
        } else {
            check_value(asked, earlier_writes, result.pdu);
        }
    }

    void check_value(const Asked& asked, std::size_t earlier_writes, const Pdu& reply) {
        ASSERT_EQ(reply.size(), 8U) << "promise 1";
        const unsigned device = reply.word(2);
        std::set<unsigned> devices;
        for (unsigned unit = asked.unit; unit != 0; unit = units.at(unit).failover) {
            const Place& place = units.at(unit);
            if (is_guest(asked.origin) && place.link == "backup") break;
            devices.insert(Plant::device_number(place.link, place.physical));
        }
        EXPECT_TRUE(devices.contains(device)) << "promise 1 or 4: another device's value";
        EXPECT_EQ(reply.word(4), asked.pdu.word(1)) << "promise 1: another address's value";
        if (clock_.now() == asked.submitted) ++(*seen_)["cache hit"];
        if (asked.pdu.word(1) != asked.origin * 10) return;
        for (std::size_t number = earlier_writes; number > reply.word(6); --number) {
            missed_.emplace_back(writes_[asked.origin][number - 1], device);
        }
    }

    FakeClock clock_;
    Dice dice_;
    Variant variant_;
    Plant plant_{clock_, dice_};
    std::optional<router::Router> router_;
    std::optional<router::Session> flooder_;
    std::array<std::unique_ptr<router::Session>, origin_count> sessions_;
    std::deque<Asked> asked_;
    std::array<std::vector<Asked*>, origin_count> writes_;
    std::map<std::pair<unsigned, std::string>, unsigned> last_written_;
    std::vector<std::pair<const Asked*, unsigned>>
        missed_;  // writes that a later read of that device did not show
    std::map<std::string, unsigned>* seen_ = nullptr;
    bool stopping_ = false;
};

TEST(Simulation, KeepsThePromises) {
    const char* wanted = std::getenv("COILGATE_SEEDS");
    const unsigned seeds = wanted != nullptr ? static_cast<unsigned>(std::stoul(wanted)) : 25;
    std::map<std::string, unsigned> seen;
    for (unsigned seed = 1; seed <= seeds && !HasFailure(); ++seed) {
        SCOPED_TRACE(fmt::format("seed {}", seed));
        Simulation(seed).run(seen);
    }
    // A simulation in which nothing happens would keep every promise.
    std::vector<std::string> events{"name server silent", "cache hit", "write failed over", "noise named",
                                    "restart before a serial reply"};
    for (const Failure failure : {Failure::none, Failure::refused, Failure::unreachable, Failure::lost,
                                  Failure::timeout, Failure::corrupt}) {
        events.push_back(fmt::format("failure {}", static_cast<int>(failure)));
    }
    for (const std::string& event : events) EXPECT_GT(seen[event], 4 * seeds) << event;
}

}  // namespace
}  // namespace coilgate::test
