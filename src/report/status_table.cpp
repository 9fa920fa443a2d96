#include <nlohmann/json.hpp>

#include "base/text.h"
#include "report/status.h"

namespace coilgate::report {
namespace {

using Json = nlohmann::json;
using Row = std::vector<std::string>;

constexpr const char* not_diagnostics = "it does not hold the gateway's diagnostics";

std::string text(const Json& value) {
    return printable(value.is_string() ? value.get<std::string>() : value.dump());
}

std::string age(long long then, long long now) {
    const long long seconds = (now - then) / 1000;
    if (then == 0) return "never";
    if (seconds < 120) return fmt::format("{} s ago", seconds);
    return seconds < 7200 ? fmt::format("{} min ago", seconds / 60) : fmt::format("{} h ago", seconds / 3600);
}

std::string layout(const std::vector<Row>& rows) {
    std::vector<std::size_t> widths(rows.front().size());
    for (const Row& row : rows) {
        for (std::size_t column = 0; column < row.size(); ++column)
            widths[column] = std::max(widths[column], row[column].size());
    }
    std::string table;
    for (const Row& row : rows) {
        std::string line;
        for (std::size_t column = 0; column < row.size(); ++column)
            line += row[column] + std::string(widths[column] - row[column].size() + 2, ' ');
        table += std::string(trim(line)) + '\n';
    }
    return table;
}

std::string describe(const Json& all, long long wall_time) {
    const long long now = all.at("now_ms");
    std::string result = fmt::format("Written {}{}.\n", age(now, wall_time),
                                     wall_time - now > 65'000 ? ", so the gateway may not be running" : "");
    if (!all.at("enabled")) result += "The router is switched off.\n";
    if (!all.at("diagnostics_enabled")) result += "Diagnostics are switched off.\n";
    if (const Json& mqtt = all.at("mqtt"); !mqtt.is_null()) {
        const std::string error = text(mqtt.at("error"));
        result += fmt::format("Broker {}: {}\n", text(mqtt.at("broker")),
                              !mqtt.at("connected") ? "not connected: " + error
                              : error.empty()       ? "connected"
                                                    : "connected, but " + error);
        if (mqtt.contains("buffer")) {
            const Json& buffer = mqtt.at("buffer");
            const std::string fault = text(buffer.at("error"));
            result +=
                fmt::format("Buffer: {} waiting, {} dropped{}{}\n", buffer.at("waiting").get<std::uint64_t>(),
                            buffer.at("dropped").get<std::uint64_t>(), fault.empty() ? "" : "; ", fault);
        }
    }
    if (all.contains("failsafes")) {
        if (const std::string fault = text(all.at("failsafe_error")); !fault.empty())
            result += fmt::format("The failsafes' file fails: {}\n", fault);
        for (const Json& each : all.at("failsafes")) {
            const std::string detail = text(each.at("detail"));
            result += fmt::format("Failsafe {}/{}: {}{}{}\n", text(each.at("device")), text(each.at("point")),
                                  text(each.at("state")), detail.empty() ? "" : ": ", detail);
        }
    }
    for (const Json& each : all.at("masters")) {
        result += fmt::format("Listener {} on {}: {}\n", text(each.at("listener")), text(each.at("name")),
                              each.at("running") ? "open, clients: " + text(each.at("clients"))
                                                 : "not open: " + text(each.at("error")));
    }
    for (const Json& each : all.at("peers")) {
        result +=
            fmt::format("Peer {}: {}, requests: {}\n", text(each.at("name")),
                        each.at("connected") ? "connected" : "not connected", text(each.at("request_count")));
    }
    for (const Json& each : all.at("connections")) {
        if (!each.contains("dial_in")) continue;
        const Json& from = each.at("dial_in").at("from");
        result += fmt::format("Device on {}: {}\n", text(each.at("name")),
                              from.is_null() ? "not connected" : "connected from " + text(from));
    }
    std::vector<Row> rows{{"CONNECTION", "UNIT", "PHYSICAL", "STATE", "REQUESTS", "ERRORS", "CACHED",
                           "AVG MS", "LAST SUCCESS", "LAST ERROR"}};
    for (const Json& connection : all.at("connections")) {
        for (const Json& unit : connection.at("slaves")) {
            const Json& counters = unit.at("counters");
            const long long failed = unit.at("timestamps").at("last_error_ms");
            rows.push_back({text(connection.at("name")), text(unit.at("logical_unit_id")),
                            text(unit.at("physical_unit_id")), text(unit.at("state")),
                            text(counters.at("request_count")), text(counters.at("error_count")),
                            text(counters.at("cache_hit_count")), text(unit.at("latency").at("avg_ms")),
                            age(unit.at("timestamps").at("last_success_ms"), now),
                            failed == 0 ? "" : age(failed, now) + ": " + text(unit.at("last_error"))});
        }
    }
    return result + '\n' +
           (rows.size() > 1 ? layout(rows) : "No unit is mapped, and none has been asked for.\n");
}

}  // namespace

std::string status_table(std::string_view json, std::chrono::system_clock::time_point wall_time) {
    try {
        return describe(Json::parse(json), milliseconds(wall_time.time_since_epoch()));
    } catch (const Json::exception&) {
        throw BadInput(not_diagnostics);
    }
}

std::string status_summary(std::string_view json) {
    try {
        Json all = Json::parse(json);
        for (Json& connection : all.at("connections")) {
            for (Json& unit : connection.at("slaves")) unit.erase("recent_frames");
        }
        return all.dump() + '\n';
    } catch (const Json::exception&) {
        throw BadInput(not_diagnostics);
    }
}

}  // namespace coilgate::report
