#include "doors/bacnet/subscriptions.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "doors/bacnet/apdu.h"

namespace coilgate::bacnet {

Subscriptions::Subscriptions(Clock& clock, const Outlet& outlet, const Directory& directory,
                             const Commands& commands)
    : clock_(clock), outlet_(outlet), directory_(directory), commands_(commands), timer_(clock, [this] {
          run();
      }) {}

bool Subscriptions::is_same(const Subscription& one, const Subscription& other) {
    return one.object.id == other.object.id && one.process == other.process && one.path.same_ends(other.path);
}

Subscriptions::Iterator Subscriptions::first_from(const points::Device* device, std::uint32_t index) {
    return std::ranges::partition_point(all_, [&](const Subscription& each) {
        return each.object.source != device ? std::less<>()(each.object.source, device)
                                            : each.object.index < index;
    });
}

Subscriptions::Iterator Subscriptions::find(const Subscription& like) {
    const Object& object = like.object;
    auto each = first_from(object.source, object.index);
    for (; each != all_.end() && each->object.source == object.source && each->object.index == object.index;
         ++each) {
        if (is_same(*each, like)) return each;
    }
    return all_.end();
}

void Subscriptions::follow_directory() {
    notices_.clear();
    for (Subscription& each : std::exchange(all_, {})) {
        each.node = directory_.find(each.path.server);
        const Object* object = each.node != nullptr ? each.node->find(each.object.id) : nullptr;
        if (object == nullptr) {
            // Or the subscriber would show the last good value for ever. It goes once, since nothing is left
            // to repeat it.
            each.sent = {each.sent.value_or(Reading{}).value, Reliability::unreliable_other};
            send({.subscription = each, .invoke_id = invoke_id_++, .seconds_left = 1});
            continue;
        }
        each.device = each.node->device().id;
        each.object = *object;
        each.touched = true;
        if (std::exchange(each.unanswered, false)) each.sent.reset();
        // Mostly at the end, since a reload seldom changes their order.
        all_.insert(first_from(object->source, object->index), each);
    }
    timer_.stop();
    if (!all_.empty()) wake();
}

bool Subscriptions::make_room(const IpAddress& address) {
    std::size_t own = 0;
    for (const Subscription& each : all_) own += each.path.peer.address == address ? 1U : 0U;
    if (all_.size() < most && own < most_per_address) return true;
    const auto abandoned = std::ranges::find_if(all_, [&](const Subscription& each) {
        return clock_.now() - each.renewed >= abandoned_after &&
               (own < most_per_address || each.path.peer.address == address);
    });
    if (abandoned == all_.end()) return false;
    forget_notice(*abandoned);
    all_.erase(abandoned);
    return true;
}

bool Subscriptions::subscribe(const Path& path, std::uint32_t process, const Node& node, const Object& object,
                              bool confirmed, std::chrono::seconds lifetime) {
    const TimePoint now = clock_.now();
    const Subscription fresh{.object = object,
                             .node = &node,
                             .device = node.device().id,
                             .path = path,
                             .process = process,
                             .confirmed = confirmed,
                             .renewed = now,
                             .expires = lifetime == 0s ? TimePoint::max() : now + lifetime};
    if (const auto old = find(fresh); old != all_.end()) {
        forget_notice(*old);
        *old = fresh;
    } else if (make_room(path.peer.address)) {
        all_.insert(first_from(object.source, object.index), fresh);
    } else {
        return false;
    }
    wake();
    return true;
}

void Subscriptions::cancel(const Path& path, std::uint32_t process, const Object& object) {
    const auto found = find({.object = object, .path = path, .process = process});
    if (found == all_.end()) return;
    forget_notice(*found);
    all_.erase(found);
    wake();
}

void Subscriptions::forget_notice(const Subscription& subscription) {
    if (!subscription.unanswered) return;
    notices_.erase(std::ranges::find_if(
        notices_, [&](const Notice& each) { return is_same(each.subscription, subscription); }));
}

void Subscriptions::answered(const Path& path, std::uint8_t invoke_id) {
    const auto notice = std::ranges::find(notices_, invoke_id, &Notice::invoke_id);
    if (notice == notices_.end() || !notice->subscription.path.same_ends(path)) return;
    find(notice->subscription)->unanswered = false;
    notices_.erase(notice);
    wake();
}

void Subscriptions::touch(const points::Device& device, std::uint32_t first, std::uint32_t last) {
    for (auto each = first_from(&device, first);
         each != all_.end() && each->object.source == &device && each->object.index <= last; ++each) {
        if (!std::exchange(each->touched, true)) wake();
    }
}

void Subscriptions::wake() { timer_.start_at(std::max(next_turn_, clock_.now())); }

void Subscriptions::run() {
    const TimePoint now = clock_.now();
    next_turn_ = now + turn;
    TimePoint due = TimePoint::max();
    std::erase_if(all_, [&](const Subscription& each) {
        if (each.expires <= now) forget_notice(each);
        return each.expires <= now;
    });
    std::size_t count = repeat_notices();
    const std::size_t start = next_;
    for (std::size_t step = 0; step < all_.size(); ++step) {
        const std::size_t index = (start + step) % all_.size();
        Subscription& each = all_[index];
        due = std::min(due, each.expires);
        if (!each.touched || each.unanswered) continue;
        if (count >= most_per_turn) {
            due = now;
        } else if (notify(each)) {
            ++count;
            next_ = index + 1;
        }
    }
    for (const Notice& notice : notices_) due = std::min(due, notice.due);
    if (due != TimePoint::max()) timer_.start_at(std::max(due, next_turn_));
}

/// Returns how many it has sent.
std::size_t Subscriptions::repeat_notices() {
    std::size_t count = 0;
    for (auto notice = notices_.begin(); notice != notices_.end() && count < most_per_turn;) {
        if (notice->due > clock_.now()) {
            ++notice;
        } else if (notice->retries++ < apdu_retries) {
            notice->due = clock_.now() + std::chrono::milliseconds(apdu_timeout_ms);
            send(*notice++);
            ++count;
        } else {
            // What the subscriber has is not known now, so the next change is news however small it is.
            Subscription& subscription = *find(notice->subscription);
            subscription.unanswered = false;
            subscription.sent.reset();
            notice = notices_.erase(notice);
        }
    }
    return count;
}

bool Subscriptions::has_news(const Subscription& subscription, const Reading& reading) {
    const auto& sent = subscription.sent;
    // A device's last word is that its values are no longer good.
    if (subscription.node->silent) return sent && !sent->faulty() && reading.faulty();
    if (!sent || sent->faulty() != reading.faulty() || sent->overridden != reading.overridden) return true;
    // A little under, since each of the two has been rounded to a REAL.
    const float rounding = std::min(std::abs(reading.value), std::abs(sent->value)) * 0x1p-22F;
    return reading.value != sent->value && !(std::abs(reading.value - sent->value) + rounding <
                                             cov_increment(subscription.object) * (1 - 0x1p-22F));
}

/// Returns whether it has sent anything. One that must wait stays touched.
bool Subscriptions::notify(Subscription& subscription) {
    if (subscription.confirmed) {
        std::size_t own = 0;
        for (const Notice& each : notices_)
            own += each.subscription.path.peer == subscription.path.peer &&
                           each.subscription.path.client == subscription.path.client
                       ? 1U
                       : 0U;
        if (notices_.size() >= most_unanswered || own >= most_unanswered_per_station) return false;
    }
    subscription.touched = false;
    const Reading reading = commands_.present(subscription.object);
    if (!has_news(subscription, reading)) return false;
    subscription.sent = reading;
    Notice notice{.subscription = subscription,
                  .seconds_left = seconds_left(subscription),
                  .due = clock_.now() + std::chrono::milliseconds(apdu_timeout_ms)};
    if (subscription.confirmed) {
        do {
            notice.invoke_id = invoke_id_++;
        } while (std::ranges::find(notices_, notice.invoke_id, &Notice::invoke_id) != notices_.end());
        notices_.push_back(notice);
        subscription.unanswered = true;
    }
    send(notice);
    return true;
}

/// Zero stands for no end, so what is left of a second counts as one.
std::uint32_t Subscriptions::seconds_left(const Subscription& subscription) const {
    if (subscription.expires == TimePoint::max()) return 0;
    const auto left = std::chrono::ceil<std::chrono::seconds>(subscription.expires - clock_.now());
    return static_cast<std::uint32_t>(std::max(left, 1s).count());
}

void Subscriptions::send(const Notice& notice) const {
    const Subscription& to = notice.subscription;
    const Reading reading = to.sent.value_or(Reading{});
    Encoder out = to.confirmed ? confirmed_request(notice.invoke_id, Confirmed::cov_notification)
                               : unconfirmed_request(Unconfirmed::cov_notification);
    out.number(to.process, context(0)).object(to.device, context(1)).object(to.object.id, context(2));
    out.number(notice.seconds_left, context(3)).open(4);
    put_value(out.property(Property::present_value, context(0)).open(2), to.object, reading.value);
    put_status_flags(out.close(2).property(Property::status_flags, context(0)).open(2), reading);
    send_frame(outlet_, to.path, out.close(2).close(4).bytes(), to.confirmed ? expects_reply : plain);
}

void Subscriptions::list(Encoder& out, const Node& node) const {
    for (const Subscription& each : all_) {
        if (each.node != &node || out.overflowed()) continue;
        const Path& path = each.path;
        Encoder own_mac;
        own_mac.append(path.peer.address.bytes()).word(path.peer.port);
        out.open(0).open(0).open(1).number(path.client.network);
        out.octets(path.client.network != 0 ? path.client.mac() : own_mac.bytes()).close(1).close(0);
        out.number(each.process, context(1)).close(0);
        out.open(1).object(each.object.id, context(0)).property(Property::present_value, context(1)).close(1);
        out.number(each.confirmed ? 1 : 0, context(2)).number(seconds_left(each), context(3));
    }
}

}  // namespace coilgate::bacnet
