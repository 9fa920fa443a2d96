// The client ID that is made when none is configured, and the signs that another client has the same one.
#pragma once

#include <string>

#include "base/descriptor.h"
#include "base/time.h"
#include "config/model.h"

namespace coilgate::mqtt {

/// The same at each start, so that the broker ends the last run's connection, and publishes its will, before
/// it accepts the new one. It has 23 characters, the most that MQTT 3.1 allows.
class GeneratedId {
public:
    GeneratedId(const config::Mqtt& settings, const std::string& config_path);

    const std::string& text() const { return text_; }
    /// Names this gateway whatever becomes of text(), and whichever gateway on the machine starts first.
    const std::string& lasting() const { return lasting_; }
    /// For a gateway whose twin on another machine has made the same ID.
    void randomise();

private:
    std::string text_;
    std::string lasting_;
    Descriptor claim_;  // keeps other gateways on this machine from taking the ID
};

/// Before MQTT 5 a broker gives no reason for hanging up. Two clients with one ID show as a pattern: each is
/// let in at once, and thrown out when the other comes back.
class ClashDetector {
public:
    static constexpr unsigned telling_count = 3;
    /// Twice the longest wait of another gateway between its attempts.
    static constexpr Duration short_life = 60s;

    void accepted(TimePoint now) { accepted_at_ = now; }
    /// For each attempt that ends, accepted or not. Returns whether the pattern is there.
    bool ended(TimePoint now, bool broker_hung_up);

private:
    std::optional<TimePoint> accepted_at_;
    unsigned count_ = 0;
};

}  // namespace coilgate::mqtt
