#include "router/journal.h"

#include "base/text.h"
#include "modbus/request.h"
#include "router/origin.h"

namespace coilgate::router {
namespace {

std::string describe_target(const Job& job, const Route* route) {
    const Target& target = job.target();
    const unsigned unit = number(job.request.unit);
    if (target.kind == Target::host)
        return fmt::format("unit {} at {}", unit, host_and_port(target.name, target.port));
    if (route == nullptr)
        return target.kind == Target::units ? fmt::format("unit {}", unit)
                                            : fmt::format("unit {} on {}", unit, target.name);
    if (route->physical == job.request.unit) return fmt::format("unit {} on {}", unit, route->link->name);
    return fmt::format("unit {} (as {} on {})", unit, number(route->physical), route->link->name);
}

std::string describe_request(const modbus::Pdu& pdu) {
    return modbus::malformed(pdu, {modbus::Quirk::wide_registers}) ? to_hex(pdu.bytes())
                                                                   : modbus::Access(pdu).to_string();
}

}  // namespace

void Journal::record(const Job& job, const Route* route, const Result& result) {
    using log::Level;
    const bool by_rules = result.failure == Failure::refused || result.failure == Failure::rate_limited;
    if (Diagnostics& diagnostics = context_.diagnostics; diagnostics.enabled) {
        if (by_rules) {
            ++diagnostics.refusal_count;
            diagnostics.refusals.next() = {context_.clock.now(), job.origin->caller.to_string(),
                                           describe_target(job, route), describe_request(job.request.pdu),
                                           result.detail};
        }
        for (const Route* left = job.attempt() != nullptr ? &job.admission()->first : nullptr;
             left != nullptr && result.device_failed() && left->failover != nullptr &&
             left->logical != job.attempt()->route.logical;
             left = left->failover) {
            if (const auto stats = left->channel->stats_of(*left)) ++stats->counters.failed_failovers;
        }
    }

    const bool refused = by_rules || result.failure == Failure::queue_full;
    const Level level = refused ? Level::warning : job.request.writes() ? Level::info : Level::verbose;
    if (!log::enabled(level)) return;
    if (!log::enabled(Level::verbose) &&
        !(refused ? refusal_log_ : write_log_).admits(level, context_.clock.now()))
        return;
    log::write(level, "{}{} from {} for {}, {}: {}", refused ? "refused a " : "",
               job.request.writes() ? "write" : "read", job.origin->caller.to_string(),
               describe_target(job, route), describe_request(job.request.pdu), result.to_string());
}

}  // namespace coilgate::router
