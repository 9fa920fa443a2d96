#include "cli/import_command.h"

#include <cerrno>
#include <cstdio>

#include "base/format.h"
#include "base/text.h"
#include "config/file.h"
#include "import/import.h"

namespace coilgate::cli {
namespace {

void print(const std::string& path, std::string_view severity, const edit::Finding& finding) {
    const std::string place = finding.path.empty() ? "" : finding.path + ": ";
    fmt::print(stderr, "{}: {}: {}{}\n", printable(path), severity, place, printable(finding.message));
}

int import_to_stdout(const Arguments& arguments) {
    if (arguments.operands().size() != 1) throw BadInput("give one file: a routing.json or an mbusd.conf");
    const std::string path(arguments.operands()[0]);
    edit::Edited imported;
    try {
        imported = importers::import_file({config::read_input(path), path});
    } catch (const BadInput& problem) {
        imported.errors.push_back({"", problem.what()});
    }
    for (const edit::Finding& error : imported.errors) print(path, "error", error);
    if (!imported.config) return 1;
    for (const edit::Finding& warning : imported.warnings) print(path, "warning", warning);
    if (std::fputs(imported.bytes.c_str(), stdout) < 0 || std::fflush(stdout) != 0)
        throw std::runtime_error("cannot write the output: " + error_text(errno));
    return 0;
}

}  // namespace

Command import_command() {
    return {"import",
            "FILE",
            "Prints a routing.json or an mbusd.conf as a configuration.",
            {},
            import_to_stdout,
            "What cannot be carried over is named on stderr. With an error, nothing is printed and the exit\n"
            "status is 1.\n"};
}

}  // namespace coilgate::cli
