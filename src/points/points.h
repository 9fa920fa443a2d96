// The door of the polled points.
#pragma once

#include <chrono>

#include "points/failsafes.h"
#include "points/poller.h"
#include "points/survey.h"
#include "points/writer.h"

namespace coilgate::points {

class Points final : Observer, Pinned {
public:
    Points(Clock& clock, router::Router& router)
        : clock_(clock),
          router_(router),
          store_(clock),
          writer_(clock, router, store_),
          failsafes_(clock, router, store_, writer_),
          survey_timer_(clock, [this] { take_surveys(); }) {}

    /// After the router.
    void configure(const config::Config& config);
    /// `follow` is called when the store has other devices than configure() left it with.
    void on_new_points(std::function<void()> follow) { follow_ = std::move(follow); }
    void stop_polling();

    Store& store() { return store_; }
    Writer& writer() { return writer_; }
    Failsafes& failsafes() { return failsafes_; }
    const Failsafes& failsafes() const { return failsafes_; }
    /// For /api/points.
    std::string to_json(const config::Config& config, std::chrono::system_clock::time_point wall_time) const;

private:
    void point_changed(const Device& device, std::size_t index) override;
    void polled(const Device& device) override;
    void device_changed(const Device& device) override;

    void put_in_force(const config::Config& config);
    void add_found_points();
    void take_surveys();

    Clock& clock_;
    router::Router& router_;
    Store store_;
    Writer writer_;
    Failsafes failsafes_;
    std::optional<Poller> poller_;
    // Only while a device speaks SunSpec:
    std::unique_ptr<config::Config> written_;
    std::unique_ptr<config::Config> found_;  // that, with the points that were found
    std::map<std::string, Survey, std::less<>> surveys_;
    Timer survey_timer_;
    std::function<void()> follow_;
};

}  // namespace coilgate::points
