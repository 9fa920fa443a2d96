// Written straight to text: a tree of the whole would take several times the memory.
#include <algorithm>

#include "base/text.h"
#include "report/status.h"

namespace coilgate::report {
namespace {

using router::ConnectionStats;
using router::UnitKey;
using router::UnitStats;

double to_ms(Duration duration) { return std::chrono::duration<double, std::milli>(duration).count(); }

class Writer {
public:
    explicit Writer(const Status& status) : status_(status) {}

    std::string run() && {
        const config::Gateway& gateway = status_.config.gateway;
        const router::Diagnostics& diagnostics = status_.router.diagnostics();
        put(R"({{"now_ms":{},"uptime_s":{},"enabled":{},"diagnostics_enabled":{},"connections":[)",
            stamp(status_.now), (status_.now - status_.started) / 1s, gateway.enabled, gateway.diagnostics);
        for (const auto& [name, each] : diagnostics.connections()) connection(*each);
        put(R"(],"masters":[)");
        for (const ListenerStatus& each : status_.listeners) listener(each);
        put(R"(],"mqtt":)");
        broker();
        failsafes();
        put(R"(,"fingerprint":{},"peers":[)",
            status_.fingerprint.empty() ? "null" : json_string(status_.fingerprint));
        for (const PeerStatus& each : status_.peers) {
            item(R"({{"name":{},"fingerprint":"{}","connected":{},"request_count":{},"error":{}}})",
                 json_string(each.settings->name), each.settings->fingerprint, each.connected, each.requests,
                 json_string(each.error));
        }
        put(R"(],"rules":[)");
        const rules::Engine& engine = status_.router.rules();
        for (std::size_t index = 0; index < engine.rules().size(); ++index) {
            item(R"({{"label":{},"hits":{}}})", json_string(engine.rules()[index].label), engine.hits(index));
        }
        put(R"(],"refusals":[)");
        for (std::size_t index = 0; index < diagnostics.refusals.size(); ++index) {
            const router::Refusal& each = diagnostics.refusals[index];
            item(R"({{"timestamp_ms":{},"origin":{},"target":{},"request":{},"reason":{}}})",
                 stamp(each.time), json_string(each.origin), json_string(each.target),
                 json_string(each.request), json_string(each.reason));
        }
        put(R"(],"totals":{{"request_count":{},"response_count":{},"error_count":{},"timeout_count":{},"cache_hit_count":{},"cache_miss_count":{}}}}})",
            totals_.requests, totals_.responses, totals_.errors, totals_.timeouts, totals_.cache_hits,
            totals_.cache_misses);
        return std::move(text_) + '\n';
    }

private:
    template <typename... Args>
    void put(fmt::format_string<Args...> format, Args&&... arguments) {
        text_ += fmt::format(format, std::forward<Args>(arguments)...);
    }

    /// Starts a member of an array or object.
    template <typename... Args>
    void item(fmt::format_string<Args...> format, Args&&... arguments) {
        if (text_.back() != '[' && text_.back() != '{') text_ += ',';
        put(format, std::forward<Args>(arguments)...);
    }

    long long stamp(std::optional<TimePoint> time) const {
        return time ? milliseconds(status_.wall_time.time_since_epoch() - (status_.now - *time)) : 0;
    }

    void listener(const ListenerStatus& each) {
        const config::Listener& settings = *each.settings;
        std::string name = !is_serial(settings.type) && settings.host.empty()
                               ? fmt::format("*:{}", settings.port)
                               : settings.address();
        if (!settings.interface.empty()) name += " (" + settings.interface + ")";
        item(R"({{"name":{},"type":"{}","running":{},"listener":{},"clients":{},"error":{})",
             json_string(name), name_of(settings.type), each.running, json_string(settings.name),
             each.clients, json_string(each.error));
        if (settings.traits().datagrams) put(R"(,"ignored":{})", each.ignored);
        put("}}");
    }

    void broker() {
        const auto& mqtt = status_.config.mqtt;
        if (!mqtt) return put("null");
        put(R"({{"broker":{},"connected":{},"error":{},"refused_count":{},"dropped_count":{})",
            json_string(host_and_port(mqtt->host, mqtt->port)), status_.broker_connected,
            json_string(status_.broker_error), status_.messages_refused, status_.messages_dropped);
        if (const auto& buffer = status_.buffer) {
            put(R"(,"buffer":{{"waiting":{},"bytes":{},"sent":{},"dropped":{},"error":{},"notice":{}}})",
                buffer->waiting, buffer->bytes, buffer->sent, buffer->dropped, json_string(buffer->error),
                json_string(buffer->notice));
        }
        put("}}");
    }

    void failsafes() {
        if (status_.failsafes.empty()) return;
        put(R"(,"failsafe_error":{},"failsafes":[)", json_string(status_.failsafe_error));
        for (const FailsafeStatus& each : status_.failsafes) {
            item(R"({{"device":{},"point":{},"state":"{}","detail":{},"written_count":{}}})",
                 json_string(each.device), json_string(each.point), each.state, json_string(each.detail),
                 each.written);
        }
        put("]");
    }

    void connection(const ConnectionStats& each) {
        const bool is_peer = traits_of(each.transport).relays;
        item(R"({{"name":{},"type":"{}","transport":"{}","links":[)", json_string(each.name),
             is_peer ? "peer" : "direct", name_of(each.transport));
        for (const std::string& link : status_.router.routes().names(each.channel))
            item("{}", json_string(link));
        put("]");
        if (each.channel != nullptr && each.channel->settings().accept) {
            const auto& from = each.channel->caller();
            put(R"(,"dial_in":{{"connected":{},"from":{}}})", from.has_value(),
                from ? json_string(from->to_string()) : "null");
        }
        const router::Ear* ear = each.channel != nullptr ? each.channel->ear() : nullptr;
        const router::Hearing heard = ear != nullptr ? ear->hearing() : router::Hearing();
        if (ear != nullptr) hearing(heard, each.channel->settings().max_age);
        put(R"(,"load":{:.3f},"merging":{{"enabled":{},"reads_saved":{},"failed_merges":{},"mergeable_reads":{}}})",
            each.load.share(status_.now), merges(each), each.reads_saved, each.failed_merges,
            each.mergeable_reads);
        put(R"(,"last_error":{},"connection_stats":{{"total_requests":{},"total_responses":{},"connection_drop_count":{}}},"slaves":[)",
            json_string(ear != nullptr ? heard.error : each.last_error), each.requests, each.responses,
            each.drops);
        for (const auto& [key, stats] : each.units) unit(key, *stats, state_of(each, key, *stats), is_peer);
        put("]}}");
    }

    bool merges(const ConnectionStats& connection) const {
        const router::Routes& routes = status_.router.routes();
        return std::ranges::any_of(routes.names(connection.channel), [&](const std::string& name) {
            return routes.link(name)->link->merge_reads;
        });
    }

    void hearing(const router::Hearing& heard, Duration max_age) {
        put(R"(,"heard":{{"requests":{},"replies":{},"doubtful_replies":{},"noise_bytes":{},"spans":[)",
            heard.requests, heard.replies, heard.doubtful, heard.noise);
        for (const router::Hearing::Span& each : heard.spans) {
            item(R"({{"unit":{},"function":{},"address":{},"count":{},"age_ms":{},"fresh":{}}})",
                 number(each.unit), each.span.function, each.span.first, each.span.count(),
                 milliseconds(each.age), each.age <= max_age);
        }
        put("]}}");
    }

    void unit(UnitKey key, const UnitStats& stats, std::string_view state, bool behind_peer) {
        item(
            R"({{"logical_unit_id":{},"physical_unit_id":{},"failover_unit_id":{},"link":{},"mapped":{},"healthy":{},"state":"{}","last_error":{},)",
            number(key.logical), number(key.physical),
            stats.failover ? std::to_string(number(*stats.failover)) : "null", json_string(stats.link),
            key.mapped, state != "offline", state, json_string(stats.last_error_text));
        counters(stats.counters);
        if (behind_peer) peer_errors(stats);
        put(R"("timestamps":{{"last_request_ms":{},"last_success_ms":{},"last_error_ms":{}}},)",
            stamp(stats.last_request), stamp(stats.last_success), stamp(stats.last_error));
        latency(stats);
        put(R"("requests_per_second":{:.2f},"exception_codes":{{)", stats.requests_per_second(status_.now));
        for (const auto& [code, count] : stats.exceptions) item(R"("{}":{})", code, count);
        put(R"(}},"recent_frames":[)");
        for (std::size_t index = 0; index < stats.frames.size(); ++index) {
            const UnitStats::Frames& frames = stats.frames[index];
            item(R"({{"timestamp_ms":{},"request":"{}","response":"{}","success":{},"error":{}}})",
                 stamp(frames.time), to_hex(frames.request), to_hex(frames.response), frames.error.empty(),
                 json_string(frames.error));
        }
        put("]}}");
    }

    void counters(const UnitStats::Counters& c) {
        put(R"("counters":{{"request_count":{},"response_count":{},"error_count":{},"timeout_count":{},"consecutive_errors":{},)"
            R"("failover_count":{},"failed_failover_count":{},"invalid_request_count":{},"cache_hit_count":{},"cache_miss_count":{}}},)",
            c.requests, c.responses, c.errors, c.timeouts, c.consecutive_errors, c.failovers,
            c.failed_failovers, c.invalid, c.cache_hits, c.cache_misses);
        totals_.requests += c.requests;
        totals_.responses += c.responses;
        totals_.errors += c.errors;
        totals_.timeouts += c.timeouts;
        totals_.cache_hits += c.cache_hits;
        totals_.cache_misses += c.cache_misses;
    }

    void peer_errors(const UnitStats& stats) {
        put(R"("peer_errors":{{)");
        for (std::size_t kind = 0; kind < stats.relay_errors.size(); ++kind)
            item(R"("{}":{})", peer_error_names.at(kind), stats.relay_errors.at(kind));
        put("}},");
    }

    void latency(const UnitStats& stats) {
        const std::size_t count = stats.latencies.size();
        Duration sum{};
        Duration longest{};
        Duration shortest = count > 0 ? Duration::max() : Duration::zero();
        put(R"("latency":{{"recent_ms":[)");
        for (std::size_t index = 0; index < count; ++index) {
            const Duration each = stats.latencies[index];
            sum += each;
            longest = std::max(longest, each);
            shortest = std::min(shortest, each);
            item("{:.2f}", to_ms(each));
        }
        put(R"(],"avg_ms":{:.0f},"max_ms":{:.0f},"min_ms":{:.0f}}},)",
            to_ms(sum) / static_cast<double>(std::max<std::size_t>(count, 1)), to_ms(longest),
            to_ms(shortest));
    }

    const Status& status_;
    std::string text_;
    UnitStats::Counters totals_;
};

}  // namespace

std::string_view state_of(const ConnectionStats& connection, UnitKey key, const UnitStats& unit) {
    const std::uint64_t errors = unit.counters.consecutive_errors;
    const router::Channel* channel = connection.channel;
    if (channel != nullptr ? channel->is_offline(key.physical, unit.line)
                           : errors >= config::HealthLimits{}.offline_after)
        return "offline";
    if (errors > 0) return "failing";
    return unit.last_success || unit.last_error ? "online" : "unknown";
}

std::string diagnostics_json(const Status& status) { return Writer(status).run(); }

}  // namespace coilgate::report
