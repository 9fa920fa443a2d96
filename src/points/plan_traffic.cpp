// What the points cost on a metered link, at most.
#include <algorithm>

#include "base/format.h"
#include "points/plan.h"
#include "points/profile/codec.h"

namespace coilgate::report {
namespace {

constexpr double segment_size = 1400;
constexpr double segment_head = 52;  ///< IPv4 and TCP with time stamps
constexpr double tls_head = 22;      ///< of a record in TLS 1.3

double per_hour(Duration interval) { return std::chrono::duration<double>(1h) / interval; }

/// Of a value as it is usually printed.
double text_size(const profile::Point& point) {
    using enum profile::Kind;
    switch (kind_of(point)) {
    case number: return point.quantity > 2 ? 12 : point.quantity > 1 ? 8 : 5;
    case boolean: return 5;
    case time: return 22;
    case text: return 2.0 * point.quantity + 2;
    case hex: return 4.0 * point.quantity + 2;
    case array: return 6.0 * point.quantity + 3;
    default: return 10;
    }
}

class Meter {
public:
    explicit Meter(const config::Mqtt& mqtt) : mqtt_(mqtt) {}

    /// `count` messages of `size` bytes with their topic, which leave together every `interval`.
    void publish(double count, double size, Duration interval, bool assured = false) {
        const bool acknowledged = assured || mqtt_.qos > 0;
        const double out = count * (packet(size + (acknowledged ? 8 : 6)));
        double once = flight(out) + segment_head;
        // Each acknowledgement takes a segment of its own.
        if (acknowledged) once += (mqtt_.qos > 1 ? 3 : 1) * count * flight(packet(4));
        // At QoS 0, a probe and its answer follow every few KiB.
        if (mqtt_.qos == 0) once += out / 4096 * (flight(packet(20)) + flight(packet(4)));
        bytes_ += once * per_hour(interval);
        messages_ += count * per_hour(interval);
    }

    double bytes_per_hour() const {
        const double most = 3600.0 * mqtt_.max_publish_rate;
        const double published = most > 0 && messages_ > most ? bytes_ * most / messages_ : bytes_;
        const auto exchanges = [this](Duration interval, double size) {
            return interval > Duration::zero()
                       ? (2 * flight(packet(size)) + segment_head) * per_hour(interval)
                       : 0;
        };
        // TCP's own keepalive comes after each quiet minute.
        return published + exchanges(mqtt_.keepalive, 2) + exchanges(mqtt_.stall_limit / 4, 12) +
               2 * segment_head * 60;
    }

private:
    double packet(double size) const { return size + (mqtt_.use_tls ? tls_head : 0); }
    static double flight(double size) {
        return size + segment_head * (1 + static_cast<unsigned>(size / segment_size));
    }

    const config::Mqtt& mqtt_;
    double bytes_ = 0;
    double messages_ = 0;
};

void add_device(Meter& meter, const config::Config& config, const config::Mqtt& mqtt,
                const config::Device& device) {
    const config::Publishing& wish = device.publishing;
    const config::Unit& unit = *std::ranges::find(config.units, device.unit, &config::Unit::logical);
    const auto interval_of = [&](const profile::Point& point) {
        Duration interval = std::max(point.interval > Duration::zero() ? point.interval : device.interval,
                                     unit.min_request_interval);
        if (wish.republish_interval > Duration::zero())
            interval = std::min(interval, wish.republish_interval);
        return std::max(interval, wish.interval);
    };
    const auto base = static_cast<double>(mqtt.topic_prefix.size() + device.name.size() + 2);
    struct Beat {
        Duration interval;
        double count = 0;
        double size = 0;
    };
    std::vector<Beat> beats;
    for (const profile::Point& point : device.profile->points) {
        if (!point.poll || point.hidden) continue;
        auto beat = std::ranges::find(beats, interval_of(point), &Beat::interval);
        if (beat == beats.end()) beat = beats.insert(beat, {interval_of(point)});
        beat->count += 1;
        beat->size += static_cast<double>(point.name.size()) + text_size(point);
    }
    double state_size = 45 + static_cast<double>(device.state_topic(mqtt.topic_prefix).size());
    for (const Beat& beat : beats) {
        if (wish.has_points()) meter.publish(beat.count, base + 7 + beat.size / beat.count, beat.interval);
        state_size += beat.size + 4 * beat.count;
    }
    if (wish.has_state() && !beats.empty())
        meter.publish(1, state_size, std::ranges::min(beats, {}, &Beat::interval).interval,
                      !mqtt.buffer.path.empty());
    if (wish.health_interval > Duration::zero()) meter.publish(1, base + 58, wish.health_interval);
}

}  // namespace

std::string traffic_text(const config::Config& config) {
    if (!config.mqtt) return "";
    Meter meter(*config.mqtt);
    for (const config::Device& device : config.devices) add_device(meter, config, *config.mqtt, device);
    const double megabytes = meter.bytes_per_hour() / 1e6;
    return fmt::format(
        "MQTT traffic if every value changes at every poll: about {:.3f} MB an hour, {:.0f} MB a month.\n",
        megabytes, megabytes * 24 * 30);
}

}  // namespace coilgate::report
