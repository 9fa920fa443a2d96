#include <array>
#include <csignal>
#include <cstdio>

#include "base/format.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/import_command.h"
#include "cli/tools/commands.h"
#include "config/edit/edit.h"
#include "doors/web/password.h"

namespace coilgate::cli {
namespace {

constexpr Flag config_flag{"config", 'c', "FILE",
                           "the configuration (/etc/config/coilgate, else /etc/coilgate/coilgate.conf)"};

constexpr auto run_flags = std::to_array<Flag>({
    config_flag,
    {"verbose", 'v', "", "log every request"},
    {"debug", 'd', "", "log every frame too"},
    {"detach", 'D', "", "run in the background, and log to syslog"},
    {"syslog", 0, "", "log to syslog, also in the foreground"},
    {"version", 0, "", "print the version"},
});
constexpr std::array check_flags{config_flag};
constexpr std::array status_flags{
    config_flag, Flag{"json", 0, "", "print the diagnostics as JSON, without the recent frames"}};
constexpr std::array explain_flags{
    config_flag,
    Flag{"via", 0, "DOOR", "mqtt (the default), http, points, peer, bacnet, or a listener's name"},
    Flag{"client", 0, "ADDRESS", "the address of the master or client"},
    Flag{"role", 0, "ROLE", "the role in that master's certificate"},
    Flag{"peer", 0, "NAME", "the peer that asks"},
};

int print_schema(const Arguments&) {
    fmt::print("{}", edit::schema_json());
    return 0;
}

std::vector<Command> subcommands() {
    std::vector<Command> commands{
        {"check", "", "Checks the configuration, and prints every problem.", check_flags, check},
        {"explain", "'REQUEST'", "Says which rule decides a request, and where it would go. Sends nothing.",
         explain_flags, explain,
         "REQUEST is written as for MQTT. For a listener, give 'router' as its link:\n"
         "  coilgate explain --via scada --client 192.0.2.7 '1 1 router 5 7 3 1 10'\n"
         "The exit status is 0 if the request is allowed, and 1 if not.\n"},
        {"plan", "", "Prints the reads that poll the points, and their share of each serial line.",
         check_flags, plan},
        {"status", "", "Shows the units' health and counters, from the running gateway's stats_file.",
         status_flags, status},
        {"fingerprint", "",
         "Prints the fingerprint by which peers know this gateway. Makes its key if need be.", check_flags,
         fingerprint},
        {"schema",
         "",
         "Prints every option and profile key, with its limits and default, as JSON.",
         {},
         print_schema},
    };
    commands.push_back(import_command());
    commands.push_back(profiles_command());
#if COILGATE_WEB
    commands.push_back(web::passwd_command());
#endif
    for (const Command& command : tools::commands()) commands.push_back(command);
    return commands;
}

int execute(const Command& command, std::span<const std::string_view> words) {
    const Arguments arguments{words, command.flags};
    if (arguments.has("help")) {
        fmt::print("{}", help_text(command));
        return 0;
    }
    if (arguments.has("version")) {
        fmt::print("coilgate {}\n", COILGATE_VERSION);
        return 0;
    }
    if (command.operands.empty() && !arguments.operands().empty())
        throw BadInput("unexpected argument " + quote(arguments.operands().front()));
    return command.run(arguments);
}

int dispatch(std::span<const std::string_view> words) {
    std::vector<std::string_view> names;
    std::string notes = "Other commands, each with its own --help:\n";
    for (const Command& command : subcommands()) {
        if (!words.empty() && command.name == words[0]) return execute(command, words.subspan(1));
        names.push_back(command.name);
        notes += fmt::format("  coilgate {:11} {}\n", command.name, command.summary);
    }
    if (!words.empty() && !words[0].starts_with('-'))
        throw BadInput("unknown command " + quote(words[0]) + suggest(words[0], names));
    return execute({"", "", "Runs the gateway. SIGHUP reloads its configuration, and SIGTERM stops it.",
                    run_flags, run, notes},
                   words);
}

}  // namespace
}  // namespace coilgate::cli

int main(int argc, char** argv) {
    std::signal(SIGPIPE, SIG_IGN);
    const auto complain = [](const std::exception& error, int status) {
        std::fprintf(stderr, "coilgate: %s\n", error.what());
        return status;
    };
    try {
        return coilgate::cli::dispatch(std::vector<std::string_view>(argv + 1, argv + argc));
    } catch (const coilgate::BadInput& error) {
        return complain(error, 2);
    } catch (const std::exception& error) {
        return complain(error, 1);
    }
}
