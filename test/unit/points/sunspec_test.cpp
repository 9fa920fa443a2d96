// Finding and following the models of a SunSpec device.
#include "points/profile/sunspec.h"

#include <set>

#include "points/points.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;
using Words = std::map<unsigned, std::uint16_t>;

struct Model {
    std::uint16_t id;
    std::uint16_t length;
    Words words;
};

const Model common{1, 66, {{0, 0x534D}, {1, 0x4100}}};
const Model unknown{64001, 7};
const Model inverter{
    101, 50, {{12, 108}, {13, 1}, {14, 4998}, {15, 0xFFFE}, {20, 9960}, {21, 0xFFFE}, {23, 7}, {36, 4}}};
const Model controls{123, 24, {{3, 10000}, {21, 0xFFFE}}};
const Model meter{203, 105, {{16, 0xFFFB}}};

class SunSpec : public Core {
protected:
    void lay_out(const std::vector<Model>& models, unsigned address = 40000, bool ends = true) {
        registers = {{address, 0x5375}, {address + 1, 0x6E53}};
        address += 2;
        for (const Model& model : models) {
            registers[address++] = model.id;
            registers[address++] = model.length;
            for (unsigned offset = 0; offset < model.length; ++offset)
                registers[address++] = model.words.contains(offset) ? model.words.at(offset) : 0;
        }
        if (ends) registers.insert({{address, 0xFFFF}, {address + 1, 0}});
    }

    void start(const std::string& options = "") {
        const config::Config config = configuration(
            "config mqtt\nconfig link a\noption host 127.0.0.1\nconfig unit\noption logical 1\noption link "
            "a\n"
            "option offline_interval 2000\nconfig device pv\noption unit 1\noption profile sunspec\n" +
            options);
        router.configure(config);
        points.configure(config);
    }

    Pdu answer(const Pdu& request) {
        const Range span = modbus::Access(request).spans().front();
        ++requests;
        Pdu reply{3, low_byte(2 * (span.last - span.first + 1))};
        for (unsigned address = span.first; address <= span.last; ++address) {
            if (!registers.contains(address) || address - span.first >= longest_read) return {0x83, 2};
            reply.add_word(registers[address]);
        }
        if (request.function() == 3) return reply;
        registers[span.first] = request.word(3);
        ++writes;
        return request;
    }

    void run(Duration time) {
        for (; time > Duration::zero(); time -= 100ms) {
            clock.advance(100ms);
            while (router::Exchange* exchange = link().take()) {
                const Pdu reply = asleep ? Pdu() : answer(exchange->pdu);
                const bool silent = asleep || (ignores_what_it_lacks && reply.exception());
                link().feed.finish(*exchange, silent ? router::Result{router::Failure::timeout}
                                                     : router::Result{.pdu = reply});
                clock.advance();
                powers.insert(shown("ac_power"));
            }
        }
    }

    points::Device& device() { return *points.store().find("pv"); }

    std::string shown(std::string_view name) {
        const auto index = device().find(name);
        if (!index) return "none";
        const points::Quality quality = device().quality(*index);
        return quality == points::Quality::good ? device().states[*index].value.value().text
                                                : std::string(name_of(quality));
    }

    std::string set(std::string_view name, std::string_view value) {
        std::string result;
        points.writer().write(points.store().find("pv"), name, value, {},
                              [&](const auto& failure) { result = failure.value_or("OK"); });
        run(100ms);
        return result;
    }

    points::Points points{clock, router};
    Words registers;
    bool asleep = false;
    bool ignores_what_it_lacks = false;
    unsigned longest_read = 125;
    unsigned requests = 0;
    unsigned writes = 0;
    std::set<std::string> powers;
};

class SunSpecPlace : public SunSpec, public testing::WithParamInterface<std::tuple<unsigned, bool, bool>> {};

TEST_P(SunSpecPlace, IsFoundWithOrWithoutAnEndMarker) {
    const auto [address, ends, ignores] = GetParam();
    ignores_what_it_lacks = ignores;
    lay_out({common, unknown, inverter}, address, ends);
    start();
    run(30s);
    EXPECT_EQ(shown("ac_power") + ' ' + shown("ac_frequency") + ' ' + shown("ac_energy") + ' ' +
                  shown("ac_power_factor") + ' ' + shown("state") + ' ' + shown("ac_current_l2"),
              "1080 49.98 7 0.996 running none");
    EXPECT_EQ(device().settings.profile->manufacturer, "SMA");
}

INSTANTIATE_TEST_SUITE_P(Anywhere, SunSpecPlace,
                         testing::Combine(testing::Values(40000U, 0U, 50000U), testing::Bool(),
                                          testing::Bool()));

TEST_F(SunSpec, ADeviceThatSleepsAtTheStartIsFoundLater) {
    asleep = true;
    start();
    run(20s);
    EXPECT_TRUE(device().awaits_points());
    Model night = inverter;
    night.words = {{12, 0x8000}, {14, 5000}, {15, 0x8000}};
    lay_out({common, night});
    asleep = false;
    run(60s);
    EXPECT_EQ(shown("ac_power") + shown("ac_frequency") + shown("ac_energy"),
              "unavailableunavailableunavailable");
    lay_out({common, inverter});
    run(2s);
    EXPECT_EQ(shown("ac_power"), "1080");
}

TEST_F(SunSpec, ModelsThatMoveWithoutAnOutageGiveNoWrongValueAndTakeNoWrite) {
    lay_out({common, inverter, controls});
    start("option writable 1");
    run(10s);
    const auto instance = device().point(*device().find("ac_power")).bacnet_instance;
    lay_out({common, unknown, controls, inverter});
    EXPECT_EQ(set("power_limit_percent", "50"), "not written: model 123 is no longer at 40122");
    run(10s);
    EXPECT_EQ(powers, (std::set<std::string>{"none", "unknown", "unavailable", "1080"}));
    EXPECT_EQ(shown("ac_power"), "1080");
    EXPECT_EQ(device().point(*device().find("ac_power")).bacnet_instance, instance);
    EXPECT_EQ(set("power_limit_percent", "50"), "OK");
    EXPECT_EQ(std::tuple(writes, registers[40084]), std::tuple(1U, 5000));
}

TEST_F(SunSpec, NewModelsAreFoundAfterAnOutageAndControlsAreReadOnly) {
    lay_out({common, inverter, controls});
    start();
    run(2s);
    EXPECT_EQ(set("power_limit_percent", "50"), "the point is read-only");
    asleep = true;
    run(10s);
    lay_out({common, inverter, controls, common, meter, meter});
    asleep = false;
    run(20s);
    EXPECT_EQ(
        shown("ac_power") + shown("meter_ac_power") + shown("meter_manufacturer") + shown("meter2_ac_power"),
        "1080-5SMA-5");
}

TEST_F(SunSpec, ARefusedRegisterCostsOnlyItsPointAndAReloadKeepsTheRest) {
    lay_out({common, meter});
    registers.erase(40072 + 14);
    start();
    run(2s);
    const points::Device* before = &device();
    start();
    EXPECT_EQ(&device(), before);
    EXPECT_EQ(shown("ac_frequency") + shown("ac_power"), "refused-5");
}

TEST_F(SunSpec, ADeviceWithShortReadsCostsFewRequests) {
    longest_read = 32;
    lay_out({common, inverter, controls, {160, 128, {{2, 1}, {119, 7}}}});
    start();
    run(20s);
    requests = 0;
    run(10s);
    EXPECT_EQ(shown("ac_power") + ' ' + shown("pv6_power"), "1080 70");
    EXPECT_LE(requests, 10 * 25U);
}

TEST(SunSpecModels, EachPointIsSoundAndHasANumberOfItsOwn) {
    std::vector<profile::Anchor> models{{0, {1, 66}}};
    for (unsigned round = 0; round < 8; ++round) {
        for (const int id : {1, 103, 113, 701, 123, 160, 124, 802, 204, 213})
            models.push_back(
                {static_cast<std::uint16_t>(200 * models.size()), {static_cast<std::uint16_t>(id), 160}});
    }
    std::map<std::uint16_t, std::string> names;
    for (const profile::Point& point : profile::sunspec::points_of(models, true, 1s)) {
        EXPECT_NO_THROW(check_conversion(point)) << point.name;
        if (point.type != profile::Type::string) {
            EXPECT_TRUE(names.emplace(point.bacnet_instance.value(), point.name).second) << point.name;
        }
    }
    // Building automation systems have stored these.
    for (const auto& [number, name] : std::map<std::uint16_t, std::string>{{0, "ac_power"},
                                                                           {1, "ac_energy"},
                                                                           {18, "ac_voltage_l3"},
                                                                           {41, "power_limit_enabled"},
                                                                           {100, "inverter2_ac_power"},
                                                                           {211, "pv2_voltage"},
                                                                           {519, "battery_connection"},
                                                                           {608, "meter_ac_export_energy"},
                                                                           {850, "meter6_ac_power"}})
        EXPECT_EQ(names[number], name);
}

}  // namespace
}  // namespace coilgate::test
