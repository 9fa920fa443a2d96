// One model of device: its points, and how it likes to be read and written.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/range_set.h"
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
    bcd16,
    bcd32,
    bcd64,
    signmag16,
    signmag32,
    signmag64,
    float32,
    float64,
    timestamp,
    string,
    binary
};
enum class Order : std::uint8_t { big, little };
enum class Verify : std::uint8_t { no, yes, tolerate };
enum class BacnetObject : std::uint8_t { input, output, value };

enum class StateClass : std::uint8_t {
    derived,
    none,
    measurement,
    total,
    total_increasing,
    measurement_angle
};
enum class Category : std::uint8_t { none, config, diagnostic };

struct State {
    struct Numbers {
        std::int64_t first = 0;
        std::int64_t last = 0;

        bool operator==(const Numbers&) const = default;
    };

    std::string name;
    std::vector<Numbers> numbers;  ///< the very first is the one that is written
    bool takes_the_rest = false;

    bool operator==(const State&) const = default;
};

/// Some adjacent bits of an integer.
struct Field {
    std::uint8_t lowest = 0;
    std::uint8_t width = 0;

    bool operator==(const Field&) const = default;
};

/// Two holding registers that must be as they were found, or the point has moved: a SunSpec model's header.
struct Anchor {
    std::uint16_t address = 0;
    std::array<std::uint16_t, 2> words{};

    bool operator==(const Anchor&) const = default;
};

/// Registers that mean "no value": as one number, they have these bits under the mask.
struct Pattern {
    std::uint64_t bits = 0;
    std::uint64_t mask = 0;  ///< 0 stands for any NaN

    bool operator==(const Pattern&) const = default;
};

/// What few points have, and several may share. It compares by what it holds.
template <typename T>
struct Shared : std::shared_ptr<const T> {
    bool operator==(const Shared& other) const {
        return this->get() == other.get() || (*this && other && **this == *other);
    }
};

/// Arithmetic on numbers that are known by an index; see formula.h.
struct Formula {
    struct Step {
        enum Kind : std::uint8_t { constant, input, add, subtract, multiply, divide, negate, abs, min, max };
        Kind kind = constant;
        std::uint32_t index = 0;
        Decimal number;

        bool operator==(const Step&) const = default;
    };

    std::string text;
    std::vector<Step> steps;            ///< each operation after its operands
    std::vector<std::uint32_t> inputs;  ///< each once

    bool operator==(const Formula&) const = default;
};

/// What the gateway writes to a point when its controller has fallen silent.
struct Failsafe {
    std::string value;
    Duration after{};

    bool operator==(const Failsafe&) const = default;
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
    std::optional<Field> bits;
    std::optional<std::uint16_t> second_address;
    std::optional<std::uint16_t> on_value;
    std::optional<std::uint16_t> off_value;
    std::optional<std::uint8_t> precision;
    StateClass state_class = StateClass::derived;
    Category category = Category::none;
    bool counter = false;
    bool feeds = false;     ///< it is an input of a formula
    bool hidden = false;    ///< it is there for a formula alone, and no door shows it
    bool is_ratio = false;  ///< from -1 to 1, though some devices give it in percent
    std::optional<Anchor> anchor;
    std::uint16_t counter_polls = 5;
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
    std::string label;
    std::optional<Decimal> valid_min;
    std::optional<Decimal> valid_max;
    std::vector<Pattern> unavailable;
    Shared<Point> factor;     ///< its value is a further power of ten in the scale
    Shared<Formula> formula;  ///< on the profile's points; with it, the point has no address
    Shared<Failsafe> failsafe;

    const std::string& title() const { return label.empty() ? name : label; }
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
    std::array<RangeSet, 4> never_span;   ///< for each table, from `coil` on
    std::vector<std::uint32_t> computed;  ///< the points with a formula, each after its inputs

    bool is_sunspec = false;  ///< its points are those of the models that the device has

    const RangeSet& never_span_in(Table table) const {
        return never_span.at(static_cast<std::size_t>(table) - 1);
    }
    bool operator==(const Profile&) const = default;
};

}  // namespace coilgate::profile
