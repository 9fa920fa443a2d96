// Home Assistant's Modbus YAML.
#include <gtest/gtest.h>

#include "import/importing.h"

namespace coilgate::importers {
namespace {

/// The points of one entity at address 1, or else its notes.
std::string entity(const std::string& platform, const std::string& keys, bool writable = false) {
    const Outcome outcome =
        outcome_of(fmt::format("modbus:\n  - {}:\n    - {{name: p, address: 1, {}}}\n", platform, keys),
                   {.writable = writable});
    return outcome.summary();
}

TEST(HomeAssistant, SensorsHaveItsDefaults) {
    for (const auto& [keys, points] : std::vector<std::pair<std::string, std::string>>{
             {"", "p holding 1 int16"},
             {"input_type: input, data_type: uint32, swap: word, scan_interval: 5",
              "p input 1 uint32 order=CDAB interval=5000"},
             {"data_type: float32, swap: word_byte, scale: 1e-3, offset: -4",
              "p holding 1 float32 order=DCBA scale=0.001 offset=-4"},
             {"data_type: string, count: 010, swap: byte", "p holding 1 quantity=8 string order=BADC"},
             {"data_type: custom, structure: '<l', count: 2", "p holding 1 int32 order=DCBA"},
             {"data_type: uint, count: 2", "p holding 1 uint32"},
             {"nan_value: 0x8000", "p holding 1 int16 unavailable=-32768"},
             {"nan_value: 0xFFFF", "p holding 1 int16"},
             {"data_type: uint16, nan_value: FFFF", "p holding 1 uint16 unavailable=0xFFFF"},
             {"data_type: int32, virtual_count: 1", "p holding 1 int32; p_1 holding 3 int32"},
             {"unit_of_measurement: KWh, device_class: power, precision: 1",
              "p holding 1 int16 unit=kWh precision=1 class=energy"},
             {"min_value: 0", "p_raw holding 1 int16 enabled=no; p compute=max(p_raw, 0)"},
         })
        EXPECT_EQ(entity("sensors", keys), points);
    EXPECT_PRED2(says, entity("sensors", "data_type: float16"), "3: 'p': left out: a profile has no type");
    EXPECT_PRED2(says, entity("sensors", "scale: !secret ratio"), "its scale is '!secret ratio'");
    EXPECT_PRED2(says, entity("sensors", "<<: *elsewhere"), "no anchor");
}

TEST(HomeAssistant, BinarySensorsAndSwitches) {
    EXPECT_EQ(entity("binary_sensors", ""), "p coil 1");
    EXPECT_EQ(entity("binary_sensors", "input_type: discrete_input, device_class: door"),
              "p discrete 1 class=door");
    EXPECT_EQ(entity("binary_sensors", "input_type: holding"), "p holding 1 bit=0");
    EXPECT_EQ(entity("switches", "command_on: 0xAA, command_off: 0x55"),
              "p holding 1 on_value=170 off_value=85");
    EXPECT_EQ(entity("switches", "write_type: coils, verify: ", true),
              "device single_coil_writes=no; p coil 1 writable=yes");
    EXPECT_EQ(
        entity("switches", "verify: {input_type: input, address: 9, state_on: 3}", true),
        "p input 9 on_value=3 off_value=0; p_set holding 1 on_value=1 off_value=0 writable=yes poll=no");
}

TEST(HomeAssistant, IsFoundWherePeopleKeepIt) {
    const std::string hubs =
        "[{type: tcp, port: 502, binary_sensors: , climates: [], sensors: [~, {name: p, address: 1}]}]";
    for (const std::string& text : {"light: !include l.yaml\nmodbus: " + hubs, "modbus heating: " + hubs,
                                    "homeassistant:\n  packages:\n    pv:\n      modbus: " + hubs,
                                    std::string("- name: hub\n  sensors:\n    - name: p\n      address: 1\n"),
                                    std::string("- name: p\n  address: 1\n")})
        EXPECT_EQ(outcome_of(text).points, (Points{"p holding 1 int16"})) << text;
    EXPECT_PRED2(says, outcome_of("modbus: !include hubs.yaml").notes,
                 "1: '!include hubs.yaml' is not in this file");
    EXPECT_PRED2(says, outcome_of("modbus:\n  - a: b\n c: d").notes, "line 3 is not valid YAML");
}

TEST(HomeAssistant, OwnKeysCountBeforeMergedOnes) {
    EXPECT_EQ(outcome_of("a: &a {data_type: uint16, scale: 2}\nb: &b {data_type: int32, offset: 1}\n"
                         "modbus:\n  sensors:\n  - {scale: 3, <<: [*a, *b], name: p, address: 1}")
                  .points,
              (Points{"p holding 1 uint16 scale=3 offset=1"}));
}

TEST(HomeAssistant, AliasesAndNestingAreBounded) {
    std::string text = "a0: &a0 {x: 1}\n";
    for (unsigned level = 1; level < 40; ++level)
        text += fmt::format("a{0}: &a{0} {{<<: [*a{1}, *a{1}]}}\n", level, level - 1);
    EXPECT_PRED2(says, outcome_of(text + "modbus: *a39").notes, "error: with its aliases");
    EXPECT_PRED2(says, outcome_of("modbus: " + std::string(100, '[')).notes, "nested more than 64");
}

}  // namespace
}  // namespace coilgate::importers
