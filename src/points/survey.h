// Finds the SunSpec models of one device, and looks again whenever they may have moved.
#pragma once

#include "points/store.h"
#include "router/session.h"

namespace coilgate::points {

class Survey : Pinned {
public:
    static constexpr std::size_t most_models = 200;
    /// Some devices show further models only when they are fully awake.
    static constexpr Duration routine_interval = 300s;
    /// From one walk to the next that a moved point asks for.
    static constexpr Duration least_interval = 5s;
    static constexpr Duration read_time = 60s;

    struct Map {
        std::vector<profile::Anchor> models;
        std::string manufacturer;
        std::string name;

        bool operator==(const Map&) const = default;
    };

    /// `changed` is called when map() has, and may not destroy this.
    Survey(Clock& clock, router::Router& router, std::string device, std::shared_ptr<Chain> chain,
           std::function<void()> changed);

    const Chain& chain() const { return *chain_; }
    /// Without models until a walk has found some.
    const Map& map() const { return map_; }
    /// Why the last walk has failed; empty if it has not.
    const std::string& problem() const { return problem_; }

    /// The device is back, or its points come from another source.
    void device_changed();
    /// A point has found its anchor gone, or without `is_sure`, is refused.
    void point_moved(bool is_sure);

private:
    using Then = std::function<void(const router::Result&, const Raw&)>;

    void walk();
    void read(unsigned address, std::uint16_t count, Then then);
    void find_marker(std::size_t tried);
    void read_header(unsigned address);
    void read_names();
    void succeed();
    void fail(std::string why, bool is_silent);

    Clock& clock_;
    std::string device_;
    std::shared_ptr<Chain> chain_;
    std::function<void()> changed_;
    router::Session session_;
    Timer timer_;
    Map map_;
    std::string problem_;
    std::size_t place_ = 0;               // among the marker's, to try first
    std::size_t rank_ = 0;                // in the chain, of whom to ask while none is known to be online
    std::optional<unsigned> unanswered_;  // the header at which the last walk has stopped
    bool has_moved_ = false;
    bool is_due_again_ = false;
    TimePoint began_;

    // Of the walk under way:
    modbus::UnitId asked_{};
    Map found_;
    bool has_end_ = false;
    bool any_answer_ = false;
};

}  // namespace coilgate::points
