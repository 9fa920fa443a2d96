// One model of device: its points, and how it likes to be read and written.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/time.h"
#include "points/profile/decimal.h"

namespace coilgate::profile {

/// Each has the code of the function that reads it.
enum class Table : std::uint8_t { coil = 1, discrete = 2, holding = 3, input = 4 };

constexpr bool is_bits(Table table) { return table == Table::coil || table == Table::discrete; }

enum class Type : std::uint8_t {
    boolean,
    int16,
    uint16,
    int32,
    uint32,
    int64,
    uint64,
    float32,
    float64,
    timestamp,
    string,
    binary
};
enum class Order : std::uint8_t { big, little };
enum class Verify : std::uint8_t { no, yes, tolerate };
enum class BacnetObject : std::uint8_t { input, output, value };

struct State {
    std::int64_t raw = 0;
    std::string name;

    bool operator==(const State&) const = default;
};

/// With the device's defaults filled in.
struct Point {
    std::string name;  ///< one level of an MQTT topic
    Table table = Table::holding;
    std::uint16_t address = 0;
    std::uint16_t quantity = 1;  ///< 16-bit words, or bits
    bool wide = false;           ///< its registers have 32 bits, so two of those words share an address
    Type type = Type::uint16;
    std::optional<Type> as;
    Order byte_order = Order::big;
    Order word_order = Order::big;
    std::optional<std::uint8_t> bit;
    bool negate = false;
    bool writable = false;
    bool poll = true;
    Verify verify = Verify::no;
    std::optional<BacnetObject> bacnet_object;
    std::optional<std::uint16_t> bacnet_instance;
    Decimal scale{1};
    Decimal offset;
    Decimal deadband;
    std::optional<Decimal> min;
    std::optional<Decimal> max;
    Duration interval{};  ///< zero for the device's
    std::vector<State> states;
    std::string decode;
    std::string encode;
    std::string unit;
    std::string device_class;

    /// How many addresses it takes.
    std::uint16_t extent() const { return wide ? static_cast<std::uint16_t>(quantity / 2) : quantity; }
    bool operator==(const Point&) const = default;
};

struct Profile {
    std::string name;
    std::string manufacturer;
    std::uint16_t max_batch_registers = 120;
    std::uint16_t max_batch_bits = 2000;
    std::uint16_t max_gap_registers = 1;
    std::uint16_t max_gap_bits = 500;
    bool single_coil_writes = true;
    bool single_register_writes = true;
    std::vector<Point> points;

    bool operator==(const Profile&) const = default;
};

}  // namespace coilgate::profile
