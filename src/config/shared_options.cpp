// The options that several types of section take: those of a serial line, and of TLS.
#include "config/sections.h"
#include "modbus/baudrates.h"

namespace coilgate::config {
namespace {

using modbus::LineSettings;
using modbus::Parity;

void warn_if_mistyped(LineSettings& line, const Value& value) {
    if (const auto doubt = modbus::doubt_baudrate(line.baudrate)) value.warn(*doubt);
}

constexpr auto parities = std::to_array<Choice>({
    {"none", Parity::none},
    {"even", Parity::even},
    {"odd", Parity::odd},
    {"N", Parity::none, Choice::letter},
    {"E", Parity::even, Choice::letter},
    {"O", Parity::odd, Choice::letter},
});

using LineOption = Option<LineSettings>;
constexpr std::array character_options{
    LineOption::number<&LineSettings::baudrate>("baudrate", modbus::lowest_baudrate, modbus::highest_baudrate,
                                                "The line's speed: any that the port's driver takes")
        .then(warn_if_mistyped)
        .unit("baud")
        .only(on::serial)
        .synonyms("baud speed bitrate")
        .in_routing(InRouting::always),
    LineOption::choice<&LineSettings::parity>("parity", parities, "The parity bit")
        .only(on::serial)
        .in_routing(InRouting::always),
    LineOption::number<&LineSettings::data_bits>("data_bits", 5, 8,
                                                 "RTU needs 8, and ASCII 7 or 8; fewer earn a warning")
        .only(on::serial)
        .synonyms("bytesize byte_size")
        .in_routing(InRouting::always, "databits"),
    LineOption::number<&LineSettings::stop_bits>("stop_bits", 1, 2, "After each character")
        .only(on::serial)
        .in_routing(InRouting::always, "stopbits"),
};

constexpr auto rs485_modes = std::to_array<Choice>({{"off", Rs485::off},
                                                    {"kernel", Rs485::kernel},
                                                    {"rts", Rs485::rts},
                                                    {"rts_inverted", Rs485::rts_inverted}});

using PortOption = Option<Port>;
constexpr std::array serial_device_options{
    PortOption::path<&Port::device>("device", "The serial port, such as `/dev/ttyUSB0`")
        .only(on::serial)
        .required()
        .synonyms("dev tty serial serial_port")
        .in_routing(InRouting::always, "dev"),
};
constexpr std::array adapter_options{
    PortOption::choice<&Port::rs485>(
        "rs485", rs485_modes,
        "Who switches direction: the adapter (`off`), the driver (`kernel`) or the gateway")
        .only(on::serial)
        .synonyms("rts trx_control")
        .in_routing(),
    PortOption::flag<&Port::local_echo>("local_echo", "The adapter hands back what was sent")
        .only(on::buses)
        .in_routing(),
    PortOption::time<&Port::byte_timeout>("byte_timeout", 1, "The longest gap within a frame")
        .only(on::buses)
        .by_default("50, or 3.5 characters if longer; ascii 1000")
        .advanced(),
};

constexpr auto tls_versions = std::to_array<Choice>({
    {"tlsv1.2", TlsVersion::v1_2},
    {"tlsv1.3", TlsVersion::v1_3},
    {"tlsv1.1", TlsVersion::v1_2, Choice::tolerated},
    {"tlsv1", TlsVersion::v1_2, Choice::tolerated},
});

void warn_if_outdated(Tls&, const Value& value) {
    if (value.choice().standing != Choice::offered)
        value.warn("versions before 1.2 are not safe; using tlsv1.2");
}

void warn_if_unverified(Tls& tls, const Value& value) {
    if (!tls.verify)
        value.warn("the other end's certificate is not checked, so anyone on the path can pose as it");
}

using TlsOption = Option<Tls>;
constexpr std::array tls_options{
    TlsOption::path<&Tls::ca_cert_path>(
        "ca_cert_path", "The authorities, in PEM, that the other end's certificate must come from")
        .protects(on::certificates)
        .by_default("the system's trust store")
        .synonyms("ca cafile ca_file ca_cert")
        .in_routing(),
    TlsOption::path<&Tls::cert_path>("cert_path", "This end's certificate")
        .protects(on::certificates)
        .needs("key_path")
        .synonyms("cert certfile cert_file certificate")
        .in_routing(),
    TlsOption::path<&Tls::key_path>("key_path", "That certificate's key")
        .protects(on::certificates)
        .needs("cert_path")
        .synonyms("key keyfile key_file")
        .in_routing(),
    TlsOption::choice<&Tls::version>("tls_version", tls_versions,
                                     "The minimum; `tlsv1` and `tlsv1.1` mean 1.2, with a warning")
        .then(warn_if_outdated)
        .protects(on::certificates)
        .advanced(),
    TlsOption::flag<&Tls::verify>("verify",
                                  "With 0 anyone on the path can pose as the other end, and every start "
                                  "warns of it; a listener cannot have 0")
        .then(warn_if_unverified)
        .protects(on::certificates)
        .advanced(),
    TlsOption::flag<&Tls::verify>("verify_ca_cert", "Another spelling of `verify`")
        .then(warn_if_unverified)
        .protects(on::certificates)
        .advanced(),
};

}  // namespace

void read_characters(SectionReader& reader, LineSettings& line, Sharing sharing) {
    reader.read(character_options, line, sharing);
}

void read_line(SectionReader& reader, Port& port, LineSettings& line) {
    constexpr Sharing sharing{.group = "line"};
    reader.read(serial_device_options, port, sharing);
    read_characters(reader, line, sharing);
    reader.read(adapter_options, port, sharing);
}

void read_tls(SectionReader& reader, Tls& tls) {
    reader.read(tls_options, tls, {.group = "tls"});
    if (reader.has("verify") && reader.has("verify_ca_cert")) {
        reader.error("verify_ca_cert", "verify_ca_cert is another spelling of verify; give only one");
    }
    if (reader.enabled()) reader.check_needs();
}

std::optional<std::string> too_few_data_bits(const LineSettings& line) {
    const bool rtu = line.framing == modbus::Framing::rtu;
    if (line.data_bits >= (rtu ? 8 : 7)) return std::nullopt;
    return fmt::format("{} data bits cannot carry {}", line.data_bits,
                       rtu ? "RTU, which needs 8" : "ASCII, which needs 7");
}

}  // namespace coilgate::config
