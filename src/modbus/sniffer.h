// Follows a serial line that has another master: finds the frames of both sides, and pairs them. It goes by
// lengths and checksums, since an adapter joins and cuts frames as it likes.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "modbus/framing.h"
#include "modbus/quirks.h"

namespace coilgate::modbus {

class Sniffer {
public:
    struct Settings {
        LineSettings line;
        Quirks quirks;
        Duration timeout{};    ///< from a request to the start of its reply
        Duration late_hold{};  ///< for so much longer, the reply may still come behind another request
    };

    struct Event {
        enum Kind : std::uint8_t {
            request,
            reply,
            unpaired,  ///< a reply that no request is waiting for
            noise,
        };

        /// How sure it is that a reply is that of `asked`.
        enum Trust : std::uint8_t {
            sure,
            likely,     ///< unless a second reply follows
            contested,  ///< it may as well be the late reply to an earlier request
        };

        Kind kind = noise;
        TimePoint time;  ///< when its last byte came
        Buffer bytes;
        Frame frame;
        // Of a reply:
        Pdu asked;
        Duration latency{};  ///< from the request's last byte to the reply's first
        Trust trust = sure;
    };
    using Events = std::vector<Event>;

    /// No master gives up on a reply sooner.
    static constexpr Duration least_patience = 80ms;

    explicit Sniffer(const Settings& settings) : settings_(settings) {}

    Events add(Bytes bytes, TimePoint now);
    /// Whether fall_silent() is to be called if nothing more comes within the byte timeout.
    bool undecided() const { return !input_.empty(); }
    Events fall_silent() { return scan(true); }

private:
    struct Arrival {
        TimePoint time;
        bool after_gap = false;
    };
    struct Asked {
        Frame frame;
        TimePoint time;
        bool interrupted = false;  ///< by a late reply, at which its master may have given up
    };
    /// A request that its unit has left unanswered, while it answered others.
    struct Ignored {
        Frame frame;
        TimePoint counted;
        unsigned times = 1;
    };
    struct Match {
        enum Kind : std::uint8_t { nothing, need_more, request, reply };
        Kind kind = nothing;
        std::size_t size = 0;
        Frame frame;
        bool is_both = false;  ///< a reply that is also a well-formed request
    };

    Events scan(bool silent);
    Match match_rtu(bool silent) const;
    Match match_rtu_as(Match::Kind kind, bool silent) const;
    Match match_ascii(bool silent) const;
    Match choose(Match request, Match reply) const;
    bool is_awaited(const Frame& reply) const;
    Duration waited() const { return arrivals_.front().time - pending_->time; }
    bool is_ignored(const Frame& request, TimePoint now);
    void skip(std::size_t size, Events& events);
    void take(const Match& match, Events& events);
    void pair(Event& event);
    void give_up_pending();
    void drop(std::size_t size);

    Settings settings_;
    Buffer input_;
    std::vector<Arrival> arrivals_;  // one for each byte of the input
    TimePoint last_byte_;
    std::size_t strays_ = 0;
    /// So many more bytes may be the data of a damaged frame, however much they look like a request.
    std::size_t distrust_ = 0;
    std::optional<Asked> pending_;
    std::vector<Asked> owed_;  // the oldest first
    std::vector<Ignored> ignored_;
    std::array<Duration, 256> last_wait_{};  // for each unit's last sure reply
};

}  // namespace coilgate::modbus
