#include <array>

#include "fuzz/targets.h"

namespace coilgate::fuzz {
namespace {

struct Target {
    std::string_view name;
    void (*run)(Bytes);
};

constexpr auto targets = std::to_array<Target>({
    {"uci", uci},
    {"profile", profile},
    {"table", table},
    {"workbook", workbook},
    {"yaml", yaml},
    {"routing", routing},
    {"request", request},
    {"mbap", mbap},
    {"rtu", rtu},
    {"ascii", ascii},
    {"sniffer", sniffer},
    {"peer", peer},
    {"bacnet", bacnet},
    {"udp", udp},
    {"converter", converter},
});

const Target& chosen() {
    const char* name = std::getenv("COILGATE_FUZZ");
    for (const Target& target : targets) {
        if (name != nullptr && target.name == name) return target;
    }
    std::fputs("COILGATE_FUZZ must name a target, as a folder of test/fuzz/seeds does.\n", stderr);
    std::_Exit(2);
}

}  // namespace
}  // namespace coilgate::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    static const auto& target = coilgate::fuzz::chosen();
    target.run({data, size});
    return 0;
}
