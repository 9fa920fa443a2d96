#include "points/lookout.h"

namespace coilgate::points {

Lookout::Lookout(Clock& clock, router::Router& router, Store& store, std::shared_ptr<Chain> chain,
                 Reads& reads)
    : clock_(clock),
      store_(store),
      chain_(std::move(chain)),
      reads_(reads),
      session_(router, {.door = std::string(rules::points_door)}),
      probes_(chain_->members().size()),
      timer_(clock, [this] { look(); }) {
    timer_.start(look_interval);
}

bool Lookout::polled(std::size_t read, const Stamp& asked, const router::Result& result) {
    const Chain& chain = *chain_;
    const modbus::UnitId logical = chain.source().logical;
    if (asked.source.logical != logical) return false;
    if (session_.is_offline(logical)) {
        give_up(is_answer(result) ? "the unit is offline" : result.to_string());
        return false;
    }
    if (is_answer(result)) {
        const Source source = chain.source_of(result);
        // A far gateway fails over for each request by itself. Its stand-in's answer is a miss of the source.
        if (source.beyond && source != chain.source() && chain.online() != false) {
            if (missed(read)) store_.switch_to(*chain_, source);
            return true;
        }
        // The cache tells of the past. That will do only for a start.
        if (!result.cached || !chain.online()) answered(read, {source, asked.moment});
        return false;
    }
    const bool has_spare = chain.has_spare();
    // A full queue or a peer's refusal is no reason to fail over.
    if (has_spare && !result.device_failed() && result.failure != router::Failure::no_route) return false;
    if (missed(read) || (!has_spare && chain.online() != true)) give_up(result.to_string());
    return has_spare;
}

void Lookout::answered(std::size_t read, const Stamp& stamp) {
    store_.answered(*chain_, stamp);
    if (stamp.source == chain_->source()) witness_.emplace(read, stamp.source);
}

/// Returns whether the source is to be given up.
bool Lookout::missed(std::size_t read) {
    if (witness_ && (witness_->first == read || witness_->second != chain_->source())) witness_.reset();
    if (!chain_->missed()) return false;
    if (witness_) reads_.hurry(witness_->first);
    return !witness_;
}

void Lookout::give_up(std::string reason) {
    const Chain::Member& member = chain_->in_use();
    // One that stays the source is still polled, so it needs no probe before its polls are tried again.
    const Duration pause =
        chain_->has_spare() ? Duration() : member.unit.health.offline_interval + look_interval;
    probes_[static_cast<std::size_t>(&member - chain_->members().data())].due = clock_.now() + pause;
    witness_.reset();
    store_.give_up(*chain_, std::make_shared<const std::string>(std::move(reason)));
}

void Lookout::look() {
    timer_.start(look_interval);
    for (std::size_t rank = 0; rank < probes_.size(); ++rank) {
        const Chain::Member& member = chain_->members()[rank];
        const bool in_use = &member == &chain_->in_use();
        const bool offline = session_.is_offline(member.unit.logical);
        const bool back = std::exchange(probes_[rank].was_offline, offline) && !offline;
        if (in_use && offline && !member.given_up) {
            give_up("the unit is offline");
        } else if (reads_.count() == 0) {
            if (in_use && back) store_.answered(*chain_, chain_->stamp());
        } else if (member.given_up && (offline || back || clock_.now() >= probes_[rank].due)) {
            // The core turns away most reads of an offline unit at no cost, and lets one through at times.
            probe(rank);
        }
    }
}

void Lookout::probe(std::size_t rank) {
    Probe& probe = probes_[rank];
    if (std::exchange(probe.under_way, true)) return;
    const std::size_t read = probe.next_read % reads_.count();
    session_.submit({.unit = chain_->unit().logical,
                     .pdu = reads_.request(read),
                     .deadline = clock_.now() + probe_time,
                     .purpose = router::Purpose::read_back,
                     .pin = chain_->members()[rank].unit.logical},
                    [this, rank, read, moment = chain_->next_moment()](const router::Result& result) {
                        Probe& ended = probes_[rank];
                        ended.under_way = false;
                        ended.due = clock_.now() + chain_->members()[rank].unit.health.offline_interval;
                        if (is_answer(result)) return answered(read, {chain_->source_of(result), moment});
                        if (!result.offline) ended.next_read = read + 1;
                    });
}

}  // namespace coilgate::points
