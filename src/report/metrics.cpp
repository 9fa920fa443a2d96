// Prometheus's text format, version 0.0.4.
#include <algorithm>

#include "base/text.h"
#include "report/status.h"

namespace coilgate::report {
namespace {

using router::ConnectionStats;
using router::UnitStats;

struct UnitCounter {
    std::string_view name;
    std::string_view help;
    std::uint64_t UnitStats::Counters::*member;
};

constexpr auto unit_counters = std::to_array<UnitCounter>({
    {"requests_total", "Requests that the rules let through to the unit.", &UnitStats::Counters::requests},
    {"responses_total", "Requests that succeeded.", &UnitStats::Counters::responses},
    {"errors_total", "Requests that failed, or got an exception.", &UnitStats::Counters::errors},
    {"timeouts_total", "Requests that timed out.", &UnitStats::Counters::timeouts},
    {"failovers_total", "Requests that went on to the stand-in.", &UnitStats::Counters::failovers},
    {"cache_hits_total", "Reads that the cache served.", &UnitStats::Counters::cache_hits},
    {"cache_misses_total", "Reads that the cache did not serve.", &UnitStats::Counters::cache_misses},
});

/// A printable text is escaped in a label as it is in JSON.
std::string label(std::string_view name, std::string_view value) {
    return fmt::format("{}={}", name, json_string(value));
}

double seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

class Families {
public:
    void start(std::string_view name, std::string_view type, std::string_view help) {
        name_ = name;
        text += fmt::format("# HELP coilgate_{0} {1}\n# TYPE coilgate_{0} {2}\n", name, help, type);
    }

    template <typename Value>
    void add(std::string_view labels, Value value, std::string_view suffix = "") {
        text += fmt::format("coilgate_{}{}{}{}{} {}\n", name_, suffix, labels.empty() ? "" : "{", labels,
                            labels.empty() ? "" : "}", value);
    }

    std::string text;

private:
    std::string_view name_;
};

void add_publishing(Families& out, const Status& status) {
    const auto add = [&out](std::string_view name, std::string_view help, std::uint64_t value) {
        out.start(name, name.ends_with("_total") ? "counter" : "gauge", help);
        out.add("", value);
    };
    if (!status.config.mqtt) return;
    add("mqtt_refused_total", "Messages that the broker refused.", status.messages_refused);
    add("mqtt_dropped_total", "Messages that were too old or too large for the broker.",
        status.messages_dropped);
    const auto& buffer = status.buffer;
    if (!buffer) return;
    add("buffer_states", "States that wait for the broker.", buffer->waiting);
    add("buffer_bytes", "The size of the buffer's file.", buffer->bytes);
    add("buffer_sent_total", "States that were delivered as history.", buffer->sent);
    add("buffer_dropped_total", "States that the buffer lost.", buffer->dropped);
    add("buffer_failing", "1 while the buffer's file cannot be used.", buffer->error.empty() ? 0 : 1);
}

void add_failsafes(Families& out, const Status& status) {
    if (status.failsafes.empty()) return;
    const auto labels = [](const FailsafeStatus& each) {
        return label("device", each.device) + ',' + label("point", each.point);
    };
    out.start("failsafe_state", "gauge", "1 for the state that the failsafe is in, and 0 for the others.");
    for (const FailsafeStatus& each : status.failsafes) {
        for (const std::string_view state : {"idle", "armed", "due", "written", "failed"})
            out.add(labels(each) + ',' + label("state", state), state == each.state ? 1 : 0);
    }
    out.start("failsafe_writes_total", "counter", "Times that the failsafe was written.");
    for (const FailsafeStatus& each : status.failsafes) out.add(labels(each), each.written);
    out.start("failsafe_file_failing", "gauge", "1 while a restart could not know which are armed.");
    out.add("", status.failsafe_error.empty() ? 0 : 1);
}

void add_units(Families& out, const router::Diagnostics& diagnostics) {
    struct Row {
        std::string labels;
        const UnitStats* stats;
        bool healthy;
        bool behind_peer;
    };
    std::vector<Row> rows;
    for (const auto& [name, connection] : diagnostics.connections()) {
        for (const auto& [key, unit] : connection->units) {
            rows.push_back(
                {fmt::format(R"({},unit="{}",physical="{}",mapped="{}")", label("connection", name),
                             number(key.logical), number(key.physical), key.mapped),
                 unit.get(), state_of(*connection, key, *unit) != "offline",
                 traits_of(connection->transport).relays});
        }
    }
    for (const UnitCounter& counter : unit_counters) {
        out.start(counter.name, "counter", counter.help);
        for (const Row& row : rows) out.add(row.labels, row.stats->counters.*counter.member);
    }
    out.start("exceptions_total", "counter", "Exceptions from the device.");
    for (const Row& row : rows) {
        for (const auto& [code, count] : row.stats->exceptions)
            out.add(fmt::format(R"({},code="{}")", row.labels, code), count);
    }
    out.start("peer_errors_total", "counter", "Requests to a unit behind a peer that failed.");
    for (const Row& row : rows) {
        for (std::size_t kind = 0; row.behind_peer && kind < peer_error_names.size(); ++kind)
            out.add(row.labels + ',' + label("kind", peer_error_names.at(kind)),
                    row.stats->relay_errors.at(kind));
    }
    out.start("unit_healthy", "gauge", "0 while the unit is offline.");
    for (const Row& row : rows) out.add(row.labels, int{row.healthy});
}

void add_connections(Families& out, const router::Diagnostics& diagnostics, TimePoint now) {
    out.start("connection_drops_total", "counter", "Requests that a broken connection cut off.");
    for (const auto& [name, connection] : diagnostics.connections())
        out.add(label("connection", name), connection->drops);
    out.start("reads_saved_total", "counter", "Reads that a wider read has answered.");
    for (const auto& [name, connection] : diagnostics.connections())
        out.add(label("connection", name), connection->reads_saved);
    out.start("connection_load", "gauge", "The share of the last 10 to 20 s with a request under way.");
    for (const auto& [name, connection] : diagnostics.connections())
        out.add(label("connection", name), connection->load.share(now));
    out.start("reply_seconds", "histogram", "From sending a request to its reply.");
    const auto& bounds = ConnectionStats::latency_bounds;
    for (const auto& [name, connection] : diagnostics.connections()) {
        const std::string labels = label("connection", name);
        std::uint64_t count = 0;
        for (std::size_t index = 0; index <= bounds.size(); ++index) {
            count += connection->latency_counts[index];
            out.add(
                labels + ',' +
                    label("le", index < bounds.size() ? fmt::format("{}", seconds(bounds[index])) : "+Inf"),
                count, "_bucket");
        }
        out.add(labels, seconds(connection->latency_sum), "_sum");
        out.add(labels, count, "_count");
    }
}

}  // namespace

std::string metrics_text(const Status& status) {
    Families out;
    const router::Diagnostics& diagnostics = status.router.diagnostics();
    add_units(out, diagnostics);
    add_connections(out, diagnostics, status.now);
    out.start("listener_running", "gauge", "1 while the listener's port or line is open.");
    for (const ListenerStatus& each : status.listeners)
        out.add(label("listener", each.settings->name), int{each.running});
    out.start("listener_clients", "gauge", "Masters that are connected.");
    for (const ListenerStatus& each : status.listeners)
        out.add(label("listener", each.settings->name), each.clients);
    const auto is_udp = [](const ListenerStatus& each) { return each.settings->traits().datagrams; };
    if (std::ranges::any_of(status.listeners, is_udp))
        out.start("listener_ignored_total", "counter", "Datagrams that were no request, or had no room.");
    for (const ListenerStatus& each : status.listeners) {
        if (is_udp(each)) out.add(label("listener", each.settings->name), each.ignored);
    }
    out.start("peer_connected", "gauge", "1 while the peer has a session with this gateway.");
    for (const PeerStatus& each : status.peers)
        out.add(label("peer", each.settings->name), int{each.connected});
    out.start("rule_hits_total", "counter", "Requests that the rule decided.");
    const rules::Engine& engine = status.router.rules();
    for (std::size_t index = 0; index < engine.rules().size(); ++index)
        out.add(label("rule", engine.rules()[index].name), engine.hits(index));
    out.start("refusals_total", "counter", "Requests that the rules refused.");
    out.add("", diagnostics.refusal_count);
    out.start("mqtt_connected", "gauge", "1 while the gateway is subscribed at its broker.");
    if (status.config.mqtt) out.add("", int{status.broker_connected});
    add_publishing(out, status);
    add_failsafes(out, status);
    out.start("uptime_seconds", "gauge", "Time since the gateway started.");
    out.add("", (status.now - status.started) / 1s);
    return std::move(out.text);
}

}  // namespace coilgate::report
