#include <csignal>
#include <cstdio>

#include "cli/tools/options.h"
#include "test/bench/commands.h"

namespace coilgate::bench {
namespace {

constexpr std::array port_flag{Flag{"port", 0, "PORT", "of the gateway or broker, on 127.0.0.1"}};
constexpr std::array dead_flag{Flag{"dead-unit", 0, "ID", "a unit that never answers"}};
constexpr std::array load_flags{
    Flag{"in-flight", 0, "N", "requests in flight; on TCP each has its own master (1)"},
    Flag{"units", 0, "SET", "the units that each master reads in turn (1)"},
    Flag{"identical", 0, "", "always read the same block"},
    Flag{"adjacent", 0, "N", "each master always reads its own N registers, next to the others'"},
    Flag{"warm-up", 0, "MS", "how long to run before measuring (0)"},
    Flag{"duration", 0, "MS", "how long to measure (1000)"},
    Flag{"requests", 0, "N", "stop early after this many good replies"},
    Flag{"pid", 0, "PID", "the process whose CPU time is measured"},
};

constexpr auto tcp_load_flags = tools::join(port_flag, load_flags, dead_flag);
constexpr auto mqtt_load_flags =
    tools::join(port_flag, load_flags,
                std::array{Flag{"device-port", 0, "PORT", "the port on 127.0.0.1 that requests name"},
                           Flag{"link", 0, "NAME", "the link that requests name instead"},
                           Flag{"patience", 0, "MS", "when a request counts as lost (6000)"}});
constexpr auto tcp_device_flags =
    tools::join(dead_flag, std::array{Flag{"ports", 0, "N", "how many ports to deal the units out to (1)"}});
constexpr auto serial_device_flags =
    tools::join(dead_flag, std::array{Flag{"baudrate", 0, "RATE", "of the 8N1 wire to imitate (9600)"},
                                      Flag{"any-count", 0, "", "answer reads of any length"}});

constexpr std::array commands{
    Command{.name = "tcp-load", .flags = tcp_load_flags, .run = tcp_load},
    Command{.name = "mqtt-load", .flags = mqtt_load_flags, .run = mqtt_load},
    Command{.name = "tcp-device", .flags = tcp_device_flags, .run = tcp_device},
    Command{.name = "serial-device", .flags = serial_device_flags, .run = serial_device},
    Command{.name = "mqtt-responder", .flags = port_flag, .run = mqtt_responder},
};

void print_usage() {
    fmt::print("Usage: coilgate-bench COMMAND [OPTIONS]\nThe loads and devices that scripts/bench runs.\n");
    for (const Command& command : commands) {
        fmt::print("\n{}\n", command.name);
        for (const Flag& flag : command.flags) {
            fmt::print("  {:20} {}\n", fmt::format("--{} {}", flag.name, flag.value), flag.help);
        }
    }
}

int run(std::span<const std::string_view> words) {
    for (const Command& command : commands) {
        if (words.empty() || command.name != words[0]) continue;
        const Arguments arguments{words.subspan(1), command.flags};
        if (!arguments.has("help")) return command.run(arguments);
    }
    print_usage();
    return 2;
}

}  // namespace
}  // namespace coilgate::bench

int main(int argc, char** argv) {
    std::signal(SIGPIPE, SIG_IGN);
    try {
        return coilgate::bench::run(std::vector<std::string_view>(argv + 1, argv + argc));
    } catch (const std::exception& error) {
        fmt::print(stderr, "{}\n", error.what());
        return 1;
    }
}
