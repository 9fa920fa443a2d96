#include <cstdio>
#include <ctime>

#include "cli/tools/commands.h"
#include "cli/tools/context.h"
#include "modbus/request.h"
#include "modbus/sniffer.h"

namespace coilgate::tools {
namespace {

using Event = modbus::Sniffer::Event;

constexpr auto sniff_flags = [] {
    auto all =
        join(serial_flags, std::array{
                               Flag{"ascii", 0, "", "the frames are Modbus ASCII, not RTU"},
                               Flag{"timeout", 0, "MS", "longest time from a request to its reply (1000)"},
                               Flag{"quirk", 0, "QUIRK", "swapped_crc or wide_registers"},
                           });
    all[0].help = "the serial line";
    return all;
}();

/// After so many bytes of noise and no frame, the line's settings are in doubt.
constexpr std::size_t telling_noise = 32;

std::string time_of_day(TimePoint time) {
    const auto wall = std::chrono::system_clock::now().time_since_epoch() - (now() - time);
    const auto seconds = static_cast<std::time_t>(wall / 1s);
    std::tm local{};
    localtime_r(&seconds, &local);
    return fmt::format("{:02}:{:02}:{:02}.{:03}", local.tm_hour, local.tm_min, local.tm_sec,
                       wall / 1ms % 1000);
}

std::string reply_text(const modbus::Pdu& asked, const modbus::Pdu& reply) {
    if (const auto exception = reply.exception()) return describe(*exception);
    if (!modbus::is_read(asked.function()) && asked.function() != modbus::read_write_registers)
        return modbus::Access(asked).spans().empty() ? to_hex(reply.bytes()) : "done";
    const auto words = read_values(asked, reply);
    const bool wide = is_wide_reply(asked, reply);
    std::string text = "values";
    for (std::size_t index = 0; index < words.size(); index += wide ? 2 : 1)
        text +=
            fmt::format(" {}", wide ? std::uint32_t{words[index]} << 16 | words[index + 1] : words[index]);
    return text;
}

std::string event_text(const Event& event) {
    const modbus::Pdu& pdu = event.frame.pdu;
    const unsigned unit = number(event.frame.unit);
    switch (event.kind) {
    case Event::request: {
        const modbus::Access access(pdu);
        return fmt::format("unit {} request: {}{}", unit, access.to_string(),
                           access.spans().empty() ? ": " + to_hex(pdu.bytes()) : "");
    }
    case Event::reply:
        return fmt::format("unit {} {}reply after {} ms: {}", unit,
                           event.trust == Event::contested ? "doubtful " : "", event.latency / 1ms,
                           reply_text(event.asked, pdu));
    case Event::unpaired: return fmt::format("unit {} unpaired reply: {}", unit, to_hex(pdu.bytes()));
    case Event::noise: break;
    }
    return "noise: " + to_hex(event.bytes);
}

int sniff(const Arguments& arguments) {
    if (arguments.value("device").value_or("").empty())
        throw BadInput("give the serial line as --device PATH");
    Place place = parse_place(arguments, 0, 0);
    if (arguments.has("ascii")) place.line.framing = modbus::Framing::ascii;
    const Duration timeout = timeout_option(arguments, 1000);
    modbus::Sniffer sniffer({place.line, quirks_option(arguments, place), timeout, timeout});
    const Descriptor stop = stop_signals();
    const Context line(place, true);
    std::fprintf(stderr, "listening on %s at %s\n", place.to_string().c_str(),
                 place.line.to_string().c_str());

    std::size_t noise = 0;
    bool settled = false;  // a frame has come, or the hint is given
    const auto print = [&](const modbus::Sniffer::Events& events) {
        for (const Event& event : events) {
            print_line(fmt::format("{} {}", time_of_day(event.time), event_text(event)));
            noise += event.bytes.size();
            settled = settled || event.kind != Event::noise;
        }
        if (settled || noise < telling_noise) return;
        settled = true;
        std::fputs(
            "only noise so far: check --baudrate, --parity and --ascii, and that A and B are not swapped\n",
            stderr);
    };
    for (;;) {
        std::array<pollfd, 2> watched{{{stop.get(), POLLIN, 0}, {line.fd(), POLLIN, 0}}};
        wait_for(watched, sniffer.undecided() ? now() + place.line.default_byte_timeout() : TimePoint::max());
        modbus::Buffer bytes;
        const bool lost = watched[1].revents != 0 && !read_some(line.fd(), bytes);
        const bool stopped = watched[0].revents != 0;
        print(sniffer.add(bytes, now()));
        if (bytes.empty() || stopped) print(sniffer.fall_silent());
        if (stopped) return 0;
        if (lost) throw std::runtime_error(place.to_string() + ": the device has gone");
    }
}

}  // namespace

Command sniff_command() {
    return {"sniff",
            "",
            "Print the traffic of a serial line that has a master, until Ctrl-C. Sends nothing.",
            sniff_flags,
            sniff,
            "Addresses count from 0.\n"
            "Example: coilgate sniff --device /dev/ttyUSB0 --baudrate 19200 --parity even"};
}

}  // namespace coilgate::tools
