// The poller, the store and the writer over the real core, against two machines that lose replies, answer
// late, die and return, while others write and the configuration changes.
#include <algorithm>
#include <array>
#include <list>
#include <random>
#include <set>

#include "points/points.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;
using points::Quality;

class Soundness : public Core, public testing::WithParamInterface<unsigned> {
protected:
    static constexpr std::uint16_t setpoint = 20;
    static constexpr std::uint16_t stuck = 30;  // confirms writes, and keeps none
    enum Index : std::uint8_t { of_setpoint = 3, of_stuck = 4 };

    struct Machine {
        std::string link;
        bool dead = false;
        unsigned outages = 0;  ///< that the core has noticed
        bool noticed = false;
        std::vector<unsigned> setpoints{0};  ///< all that it has had
    };

    struct Flight {
        std::string link;
        router::Exchange* exchange;
        router::Result result;
        TimePoint ends;
    };

    unsigned below(unsigned limit) { return static_cast<unsigned>(random() % limit); }

    void load() {
        config::Config config = configuration(
            "config link a\noption host 127.0.0.1\nconfig link b\noption host 127.0.0.2\n"
            "config unit\noption logical 2\noption link b\noption min_request_interval 0\n"
            "config unit\noption logical 1\noption link a\noption failover 2\noption offline_interval 2000\n"
            "option offline_after " +
            std::string(GetParam() % 4 == 0 ? "0" : "3"));
        profile::Profile profile;
        const auto add = [&](const char* name, unsigned address, Duration interval) -> profile::Point& {
            return profile.points.emplace_back(profile::Point{
                .name = name, .address = static_cast<std::uint16_t>(address), .interval = interval});
        };
        add("quick", 1, 300ms);
        add("moving", moving, 5s);
        add("slow", 10, 1h);
        add("setpoint", setpoint, GetParam() % 2 == 0 ? Duration(1h) : 400ms).writable = true;
        profile::Point& verified = add("stuck", stuck, 1h);
        verified.writable = true;
        verified.verify = profile::Verify::tolerate;
        config.devices.push_back(
            {"meter", modbus::UnitId{1}, std::make_shared<const profile::Profile>(profile)});
        // It makes the poller anew, and leaves the first device as it is.
        if (below(2) == 0) config.devices.push_back({"twin", modbus::UnitId{1}, config.devices[0].profile});
        router.configure(config);
        points.configure(config);
    }

    /// Each value tells which machine it is from, which register, and from after which outage.
    unsigned content(std::size_t machine, unsigned address) const {
        if (address == setpoint) return machines[machine].setpoints.back() * 2 + (machine & 1);
        return ((address == stuck ? 0 : machines[machine].outages * 32) + address) * 2 + (machine & 1);
    }

    router::Result execute(std::size_t machine, const Pdu& request) {
        if (request.function() == 3) {
            Pdu reply{3, low_byte(2U * request.word(3))};
            for (unsigned offset = 0; offset < request.word(3); ++offset)
                reply.add_word(static_cast<std::uint16_t>(content(machine, request.word(1) + offset)));
            return {.pdu = reply};
        }
        // The core also probes with functions that these machines lack.
        if (request.function() == modbus::diagnostics || request.function() == modbus::report_server_id)
            return {.pdu = {low_byte(request.function() | 0x80U), 1}};
        const unsigned value = request.word(3);
        if (request.word(1) == setpoint) machines[machine].setpoints.push_back(value);
        if (const auto [first, is_new] = first_taker.emplace(value, machine); !is_new) {
            EXPECT_EQ(first->second, machine) << "a repeat of " << value << " went elsewhere";
            EXPECT_EQ(last_stuck[machine], value) << "a repeat has undone a later write";
        }
        if (request.word(1) == stuck) last_stuck[machine] = value;
        return {.pdu = request};
    }

    /// Each link carries two exchanges at once, so that one can overtake another.
    void step(bool calm) {
        clock.advance(50ms);
        flights.remove_if([this](const Flight& flight) {
            if (flight.ends > clock.now()) return false;
            link(flight.link).feed.finish(*flight.exchange, flight.result);
            clock.advance();
            check();
            return true;
        });
        for (std::size_t index = 0; index < machines.size(); ++index) {
            Machine& machine = machines[index];
            if (machine.dead && alice.is_offline(static_cast<modbus::UnitId>(index + 1)) &&
                !std::exchange(machine.noticed, true))
                ++machine.outages;
            while (std::ranges::count(flights, machine.link, &Flight::link) < 2) {
                router::Exchange* exchange = link(machine.link).take();
                if (exchange == nullptr) break;
                Flight flight{machine.link, exchange, {router::Failure::timeout}, clock.now() + 1s};
                const router::Result reply = machine.dead ? flight.result : execute(index, exchange->pdu);
                if (!machine.dead && (calm || below(8) != 0))
                    flight = {machine.link, exchange, reply,
                              clock.now() + (!calm && below(4) == 0 ? 900ms : 0ms)};
                flights.push_back(flight);
            }
        }
        check();
    }

    static unsigned shown(const points::Device& device, std::size_t index) {
        return device.states[index].raw.at(0);
    }
    static std::size_t source_of(const points::Device& device) {
        return number(device.chain->source().logical) - 1U;
    }

    void check() {
        for (const points::DevicePtr& device : points.store().devices()) {
            const std::size_t source = source_of(*device);
            for (std::size_t index = 0; index < device->states.size(); ++index) {
                if (!has_value(device->quality(index))) continue;
                ++good_values;
                ASSERT_EQ(device->online(), true);
                ASSERT_EQ(shown(*device, index) % 2, source) << "a mix of units, at " << index;
                if (index == of_setpoint) continue;
                ASSERT_EQ(shown(*device, index) / 2 % 32, device->point(index).address);
            }
        }
        // Once a write has had its result, whatever that was, nothing from before it is good.
        const points::Device& meter = *points.store().find("meter");
        if (meter.quality(of_setpoint) != Quality::good) return;
        const auto& history = machines[source_of(meter)].setpoints;
        const auto later = std::ranges::find(history, shown(meter, of_setpoint) / 2) + 1;
        ASSERT_TRUE(std::none_of(later, history.end(), [this](unsigned value) {
            return reported.contains(value);
        })) << "the setpoint is from before a write";
    }

    void act() {
        const unsigned value = ++writes;
        const points::DevicePtr meter = points.store().find("meter");
        switch (below(8)) {
        case 0:
        case 1:
            return points.writer().write(meter, "setpoint", std::to_string(value), {},
                                         [this, value, meter](const auto&) {
                                             if (!meter->removed) reported.insert(value);
                                         });
        case 2: return points.writer().write(meter, "stuck", std::to_string(value), {}, [](const auto&) {});
        case 3: ask(bob, 1, write(value, below(2) == 0 ? setpoint : stuck)); return;
        case 4: ask(alice, 1 + below(2), read(5)); return;
        case 5:
            if (below(3) == 0) moving = 2 + below(3);
            return load();
        default:
            Machine& machine = machines[below(3) / 2];
            if (below(2) == 0) machine.dead = !machine.dead;
            machine.noticed = machine.noticed && machine.dead;
        }
    }

    std::mt19937 random{GetParam()};
    points::Points points{clock, router};
    std::array<Machine, 2> machines{{{"a"}, {"b"}}};
    std::list<Flight> flights;
    unsigned moving = 2;
    unsigned writes = 1000;
    std::set<unsigned> reported;
    std::map<unsigned, std::size_t> first_taker;
    std::array<unsigned, 2> last_stuck{};
    std::size_t good_values = 0;
};

TEST_P(Soundness, NoGoodValueIsStaleOrFromAMixOfUnits) {
    load();
    for (int round = 0; round < 6 && !HasFailure(); ++round) {
        for (int count = 0; count < 400 && !HasFailure(); ++count) {
            if (below(8) == 0) act();
            step(false);
        }
        // When nothing more goes wrong, every point comes to show the present of the first machine that
        // lives.
        for (int count = 0; count < 700 && !HasFailure(); ++count) step(true);
        const bool any = !machines[0].dead || !machines[1].dead;
        for (const points::DevicePtr& device : points.store().devices()) {
            ASSERT_EQ(device->online(), any) << "in round " << round;
            for (std::size_t index = 0; index < device->states.size(); ++index) {
                SCOPED_TRACE(device->point(index).name + " in round " + std::to_string(round));
                ASSERT_EQ(name_of(device->quality(index)), any ? "good" : "offline");
                if (!any) continue;
                ASSERT_EQ(shown(*device, index),
                          content(machines[0].dead ? 1 : 0, device->point(index).address));
            }
        }
    }
    EXPECT_GT(good_values, 0U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Soundness, testing::Range(1U, 25U));

}  // namespace
}  // namespace coilgate::test
