// The door of the polled points.
#pragma once

#include <chrono>

#include "points/poller.h"
#include "points/writer.h"

namespace coilgate::points {

class Points : Pinned {
public:
    Points(Clock& clock, router::Router& router)
        : clock_(clock), router_(router), store_(clock), writer_(clock, router, store_) {}

    /// After the router.
    void configure(const config::Config& config);
    void stop_polling() { poller_.reset(); }

    Store& store() { return store_; }
    Writer& writer() { return writer_; }
    /// For /api/points.
    std::string to_json(const config::Config& config, std::chrono::system_clock::time_point wall_time) const;

private:
    Clock& clock_;
    router::Router& router_;
    Store store_;
    Writer writer_;
    std::optional<Poller> poller_;
};

}  // namespace coilgate::points
