#include <csignal>
#include <cstdio>

#include "base/format.h"
#include "base/text.h"
#include "tools/commands.h"

int main(int argc, char** argv) {
    using namespace coilgate;
    std::signal(SIGPIPE, SIG_IGN);
    const std::vector<std::string_view> words(argv + 1, argv + argc);
    try {
        for (const Command& command : tools::commands()) {
            if (words.empty() || command.name != words[0]) continue;
            const Arguments arguments{std::span(words).subspan(1), command.flags};
            if (!arguments.has("help")) return command.run(arguments);
            fmt::print("{}", help_text(command));
            return 0;
        }
        throw BadInput("unknown command");
    } catch (const BadInput& error) {
        fmt::print(stderr, "coilgate: {}\n", error.what());
        return 2;
    } catch (const std::exception& error) {
        fmt::print(stderr, "coilgate: {}\n", error.what());
        return 1;
    }
}
