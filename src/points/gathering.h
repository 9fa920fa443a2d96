// Reads some addresses together with the factors and halves that lie elsewhere. Those are read before and
// after, so that no value meets another moment's.
#pragma once

#include "points/profile/layout.h"
#include "points/store.h"

namespace coilgate::points {

class Gathering {
public:
    /// Of the main read, while what lies elsewhere keeps changing.
    static constexpr unsigned most_tries = 3;

    /// A point's words, or why there are none.
    struct Found {
        Raw raw;
        Quality quality = Quality::good;
        Reason detail;
    };

    Gathering() = default;
    explicit Gathering(const profile::Piece& main) : main_(main) {}
    /// For that point alone.
    explicit Gathering(const profile::Point& point);

    /// Before the first request: takes in whatever of the point the main read does not have.
    void add(const profile::Point& point) {
        if (!lies_in_main(point)) add_uncovered(point, main_, others_);
    }
    /// After that: what the part before this one, of the same poll, has read last need not be read first.
    void follow(const Gathering& earlier);
    /// Whether the answers must come from the device, in the order of the requests.
    bool has_several_reads() const { return !others_.empty(); }

    modbus::Pdu request() const { return read_of(current()); }
    /// For the device's answer to request(), which may be an exception. Returns whether another follows.
    bool take(const router::Result& answer);
    /// Once it is over: the answer to the main read.
    const router::Result& answer() const { return answer_; }
    /// Whether that has succeeded, with registers of the width that was expected.
    bool fits() const { return answer_.succeeded() && in_main_.quality == Quality::good; }
    /// If it has succeeded. `found` is reused, to spare an allocation for each point.
    void find(const profile::Point& point, Found& found) const;

    static modbus::Pdu read_of(const profile::Piece& piece);

private:
    /// For most points, which need no Layout: a poll may have thousands.
    bool lies_in_main(const profile::Point& point) const {
        return !point.second_address && !point.factor && !point.anchor &&
               main_.covers({point.table, point.wide, point.address, point.extent()});
    }
    const profile::Piece& current() const;
    /// Of the first other piece that has yet to be read before the main one; their number if none has.
    std::size_t unread() const;

    profile::Piece main_;
    std::vector<profile::Piece> others_;
    Found in_main_;
    std::vector<Found> before_;  // of the others; `unknown` until read
    std::vector<Found> after_;
    router::Result answer_;
    bool has_main_ = false;
    unsigned tries_ = 1;
};

}  // namespace coilgate::points
