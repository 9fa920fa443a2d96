// The sections of a file, each read by itself, before they are checked against one another.
#pragma once

#include <optional>
#include <vector>

#include "config/model.h"
#include "config/schema.h"
#include "config/section_reader.h"

namespace coilgate::config {

template <typename T>
struct Drafted {
    T value;
    const Section* section = nullptr;
    bool enabled = true;
    bool intact = true;
};

/// A `unit` section, whose defaults come from a link that may stand later in the file.
struct UnitSection {
    Unit unit;
    // In the order written, which pairs them up.
    std::vector<modbus::UnitId> logical;
    std::vector<modbus::UnitId> physical;
    std::vector<modbus::UnitId> failover;
};

/// A `device` section, whose profile may lie in a folder that is named later in the file.
struct DeviceSection {
    Device device;
    std::string profile;
};

struct Draft {
    std::string path;
    std::optional<Drafted<Gateway>> gateway;
    std::vector<Drafted<Mqtt>> mqtt;
    std::vector<Drafted<Http>> http;
    std::vector<Drafted<Bacnet>> bacnet;
    std::vector<Drafted<Listener>> listeners;
    std::vector<Drafted<Link>> links;
    std::vector<Drafted<UnitSection>> units;
    std::vector<Drafted<DeviceSection>> devices;
    std::vector<Drafted<Peer>> peers;
    std::vector<Drafted<rules::Rule>> rules;
};

struct SectionLoader {
    SectionType type;
    void (*read)(SectionReader&, Draft&);
    const char* synonyms = nullptr;  ///< as an option's
};

std::span<const SectionLoader> section_loaders();

void read_gateway(SectionReader& reader, Draft& draft);
void read_mqtt(SectionReader& reader, Draft& draft);
void read_http(SectionReader& reader, Draft& draft);
void read_bacnet(SectionReader& reader, Draft& draft);
void read_listener(SectionReader& reader, Draft& draft);
void read_link(SectionReader& reader, Draft& draft);
void read_serial_gateway(SectionReader& reader, Draft& draft);
void read_unit(SectionReader& reader, Draft& draft);
void read_device(SectionReader& reader, Draft& draft);
void read_peer(SectionReader& reader, Draft& draft);
void read_rule(SectionReader& reader, Draft& draft);

/// Of an option that names a topic to publish on.
std::string read_topic(const Value& value);

/// Reads the options of a serial port and its line.
void read_line(SectionReader& reader, Port& port, modbus::LineSettings& line);
/// Of those, only the baud rate and the format of a character.
void read_characters(SectionReader& reader, modbus::LineSettings& line, Sharing sharing);

/// Reads the TLS options that the broker, links and listeners have in common.
void read_tls(SectionReader& reader, Tls& tls);

/// What is wrong with the data bits of a line for its framing, if anything is.
std::optional<std::string> too_few_data_bits(const modbus::LineSettings& line);

/// Loads the device's profile, and checks it against the devices and the broker that `config` has so far.
/// Returns false if the profile is in error.
bool add_device(const Drafted<DeviceSection>& drafted, Config& config, Problems& problems);

/// Takes the enabled `peer` sections, fills in the key's path, and checks the broker's topics against theirs.
void add_peers(const Draft& draft, Config& config, Problems& problems);

/// Takes the enabled `bacnet` section, and checks the numbers and names of the objects of `config`'s devices.
void add_bacnet(const Draft& draft, Config& config, Problems& problems);

/// Whether it is the name of a door, `any` or `router`, in any letter case.
bool is_reserved(std::string_view name);

/// Takes the enabled rules, and checks them against all the other sections, which `config` has by then.
void add_rules(const Draft& draft, Config& config, Problems& problems);

/// Checks the topics of the devices' states, and the buffer. `config` has its devices and peers by then.
void check_states(const Draft& draft, const Config& config, Problems& problems);

/// Fills in the path of the failsafes' file, and checks each failsafe against the rules that `config` has.
void check_failsafes(const Draft& draft, Config& config, Problems& problems);

// Of a device that is in use:
const Link& link_of(const Device& device, const Config& config);
const Section& section_of(const Draft& draft, const Device& device);

/// Keeps what routes and rules need of the links and units that are switched off. `config` has its units by
/// then.
void add_switched_off(const Draft& draft, Config& config);

/// Checks the sections against one another, and builds the configuration from those that are enabled.
Config cross_check(const Draft& draft, Problems& problems);

}  // namespace coilgate::config
