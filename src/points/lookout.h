// Decides from the polls and from the core's verdicts which member of a chain is alive, and asks those that
// were given up whether they are back.
#pragma once

#include <utility>

#include "points/store.h"
#include "router/session.h"

namespace coilgate::points {

class Lookout : Pinned {
public:
    /// A unit that the core takes offline stays so for this long, so no outage falls between two looks.
    static constexpr Duration look_interval = 1s;
    static constexpr Duration probe_time = 60s;

    /// The unit's planned reads, by number.
    class Reads {
    public:
        virtual std::size_t count() const = 0;
        virtual modbus::Pdu request(std::size_t read) const = 0;
        /// Makes it due now, whatever its interval.
        virtual void hurry(std::size_t read) = 0;

    protected:
        ~Reads() = default;
    };

    Lookout(Clock& clock, router::Router& router, Store& store, std::shared_ptr<Chain> chain, Reads& reads);

    /// A poll has ended. Returns whether the source has failed it though another could take over, so that
    /// it is worth finding out quickly.
    bool polled(std::size_t read, const Stamp& asked, const router::Result& result);

private:
    struct Probe {
        bool under_way = false;
        bool was_offline = false;  ///< in the core, at the last look
        TimePoint due;
        std::size_t next_read = 0;  ///< in turn, since a device may ignore some
    };

    void look();
    void probe(std::size_t rank);
    void answered(std::size_t read, const Stamp& stamp);
    bool missed(std::size_t read);
    void give_up(std::string reason);

    Clock& clock_;
    Store& store_;
    std::shared_ptr<Chain> chain_;
    Reads& reads_;
    router::Session session_;
    std::vector<Probe> probes_;  // for each member
    /// The read that was last answered, and by whom. A device may ignore some reads, so it is not given up
    /// before it has missed this one too.
    std::optional<std::pair<std::size_t, Source>> witness_;
    Timer timer_;
};

}  // namespace coilgate::points
