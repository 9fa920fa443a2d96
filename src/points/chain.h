// A unit and its stand-ins, and which of them the points of its devices come from.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "config/model.h"
#include "router/request.h"

namespace coilgate::points {

/// Orders the reads, writes and changes of one chain. Two of them may share a time, but never a moment.
using Moment = std::uint64_t;

/// In words. It is shared, since one failure marks many points.
using Reason = std::shared_ptr<const std::string>;

/// The machine that has answered.
struct Source {
    modbus::UnitId logical{};
    /// If a far gateway has answered from a stand-in of its own: that one's logical ID there.
    std::optional<modbus::UnitId> beyond;

    bool operator==(const Source&) const = default;
};

/// Whom a read has asked, and when it began.
struct Stamp {
    Source source;
    Moment moment = 0;
};

/// Whether the device itself has replied, if only with an exception.
inline bool is_answer(const router::Result& result) {
    return result.failure == router::Failure::none && !result.device_failed() && !result.broadcast;
}

/// All devices on a unit share its chain, and it lasts over a reload that leaves its machines in place.
class Chain {
public:
    struct Member {
        config::Unit unit;
        bool given_up = false;     ///< until it answers again
        std::uint32_t misses = 0;  ///< polls in a row without an answer

        /// The misses after which it is given up. The core never gives up a unit with `offline_after 0`, but
        /// its points must still show that it is dead.
        std::uint32_t patience() const;
    };

    /// Differs between two configurations if the unit or a stand-in is another machine.
    static std::string place_of(const config::Config& config, modbus::UnitId logical);

    Chain(const config::Config& config, modbus::UnitId logical);
    /// For a configuration with the same place.
    void configure(const config::Config& config);

    const std::string& place() const { return place_; }
    const config::Unit& unit() const { return members_.front().unit; }
    /// The unit first.
    const std::vector<Member>& members() const { return members_; }
    /// Whether any of its points is polled. If none is, only writes tell of it.
    bool polled() const { return polled_; }
    /// Whether a member is left to turn to when the source fails.
    bool has_spare() const;

    const Source& source() const { return source_; }
    const Member& in_use() const { return members_[rank_of(source_.logical)]; }
    /// Nothing before the first sign of life or of death.
    std::optional<bool> online() const { return online_; }
    /// A read that began before this says nothing of the present.
    Moment since() const { return since_; }
    /// Why not, and whether that is an outage as opposed to a change of source.
    const Reason& lapse() const { return lapse_; }
    bool lapse_is_outage() const { return outage_; }

    Moment next_moment() { return ++moment_; }
    Stamp stamp() { return {source_, next_moment()}; }
    /// Who has answered a request to this unit.
    Source source_of(const router::Result& result) const;

    /// A poll of the source had no answer. Returns whether that makes too many in a row.
    bool missed();

    // Each returns whether the source or the state has changed. Store calls them, and tells its observers.
    bool answered(const Stamp& stamp);
    bool give_up(Reason reason);
    bool switch_to(const Source& source);

private:
    std::size_t rank_of(modbus::UnitId logical) const;

    std::string place_;
    std::vector<Member> members_;
    bool polled_ = false;
    Source source_;
    std::optional<bool> online_;
    Moment moment_ = 0;
    Moment since_ = 1;
    Reason lapse_;
    bool outage_ = false;
};

}  // namespace coilgate::points
