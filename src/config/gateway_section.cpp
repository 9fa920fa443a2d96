// The `gateway` section.
#include "config/sections.h"

namespace coilgate::config {
namespace {

constexpr auto log_levels = std::to_array<Choice>({
    {"error", log::Level::error},
    {"warning", log::Level::warning},
    {"warn", log::Level::warning, Choice::tolerated},
    {"info", log::Level::info},
    {"verbose", log::Level::verbose},
    {"debug", log::Level::debug},
});

using GatewayOption = Option<Gateway>;
constexpr std::array gateway_options{
    GatewayOption::choice<&Gateway::log_level>("log_level", log_levels,
                                               "`verbose` logs each request, and `debug` each frame")
        .synonyms("log logging verbosity"),
    GatewayOption::flag<&Gateway::diagnostics>("diagnostics",
                                               "Whether units' counters and last frames are kept")
        .see("diagnostics.md"),
    GatewayOption::parsed<&Value::output_path, &Gateway::stats_file>(
        "stats_file", ValueType::path,
        "Where the diagnostics are written every 30 s, for `coilgate status`; keep it off flash")
        .may_be_empty(),
    GatewayOption::parsed<&Value::output_path, &Gateway::key_path>(
        "key_path", ValueType::path, "The private key by which peers know this gateway")
        .by_default("named after the file")
        .may_be_empty()
        .advanced()
        .see("peers.md"),
    GatewayOption::parsed<&Value::output_path, &Gateway::failsafe_path>(
        "failsafe_path", ValueType::path, "The file that keeps failsafes armed over a restart")
        .by_default("named after the file")
        .may_be_empty()
        .advanced()
        .see("points.md#failsafe"),
    GatewayOption::path<&Gateway::profile_dir>("profile_dir", "A folder of profiles that devices may name")
        .may_be_empty()
        .see("profiles.md"),
    GatewayOption::text<&Value::word, &Gateway::user>("user",
                                                      "The account to run as; a change needs a restart")
        .may_be_empty()
        .advanced()
        .synonyms("username run_as"),
    GatewayOption::text<&Value::interface_name, &Gateway::default_interface>(
        "default_interface",
        "The `interface` of network listeners that give none, and of a `bacnet` section without a `host`")
        .longest(longest_interface_name)
        .may_be_empty()
        .advanced(),
    GatewayOption::time<&Gateway::direct_timeout>(
        "direct_timeout", 1, "The longest wait on the wire for a host that an MQTT request names")
        .advanced(),
};

}  // namespace

void read_gateway(SectionReader& reader, Draft& draft) {
    if (draft.gateway)
        reader.error("", fmt::format("line {} has a gateway section already", draft.gateway->section->line));
    Gateway gateway;
    reader.read(gateway_options, gateway);
    gateway.enabled = reader.finish();
    draft.gateway = {std::move(gateway), &reader.section()};
}

}  // namespace coilgate::config
