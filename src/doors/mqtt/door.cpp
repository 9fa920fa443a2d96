#include "doors/mqtt/door.h"

#include <algorithm>

#include "base/text.h"
#include "config/topic.h"
#include "payload/payload.h"

namespace coilgate::mqtt {
namespace {

constexpr std::size_t longest_return_address = 1024;

}  // namespace

Door::Door(io::Loop& loop, io::Resolver& resolver, router::Router& router)
    : clock_(loop),
      client_(loop, resolver, [this](const Incoming& message) { receive(message); }),
      session_(router, {.door = std::string(rules::mqtt_door)}) {}

void Door::configure(const std::optional<config::Mqtt>& settings) {
    closing_ = !settings && under_way_ > 0;
    if (!closing_) client_.configure(settings);
}

void Door::warn(const std::string& text) {
    if (log_.admits(log::Level::warning, clock_.now())) log::write(log::Level::warning, "{}", text);
}

/// Otherwise whoever may send a request could publish anywhere, with the gateway's rights.
void Door::check_response_topic(const std::string& topic) const {
    const config::Mqtt& settings = client_.settings();
    config::check_topic(topic);
    const auto covers = [&](const std::string& filter) { return config::topic_matches(filter, topic); };
    if (!covers(settings.response_topic + "/#") &&
        std::ranges::none_of(settings.allow_response_topic, covers)) {
        throw BadInput(fmt::format(
            "the Response Topic {} is under neither response_topic nor allow_response_topic", quote(topic)));
    }
    if (covers(settings.request_topic) || topic == client_.status_topic()) {
        throw BadInput(
            fmt::format("the Response Topic {} is the gateway's own request or status topic", quote(topic)));
    }
}

void Door::receive(const Incoming& message) {
    // A session that the broker keeps also keeps the subscriptions of earlier configurations.
    if (const std::string& filter = client_.settings().request_topic;
        message.topic != filter && !config::topic_matches(filter, message.topic))
        return warn(
            fmt::format("ignored a message on {}, which is not the request topic", quote(message.topic)));
    if (message.retained) {
        return warn(
            fmt::format("ignored a retained message on {}, since it would run again at every connection",
                        quote(message.topic)));
    }
    if (client_.overloaded()) {
        if (drop_log_.admits(log::Level::warning, clock_.now()))
            log::write(log::Level::warning,
                       "dropped a request unanswered: the broker is not taking the replies");
        return;
    }

    const TimePoint now = clock_.now();
    const config::Mqtt& settings = client_.settings();
    Outgoing answer{.topic = settings.response_topic,
                    .retain = settings.retain,
                    .stale_at = now + reply_grace,
                    .shorten = payload::too_large_reply};
    payload::Envelope envelope;
    payload::ParsedRequest order;
    std::optional<std::string> fault;
    try {
        if (message.correlation.value_or("").size() + message.response_topic.value_or("").size() >
            longest_return_address) {
            throw BadInput(fmt::format("Response Topic and Correlation Data are longer than {} bytes",
                                       longest_return_address));
        }
        answer.correlation = message.correlation;
        if (message.response_topic) check_response_topic(*message.response_topic);
        if (message.response_topic) answer.topic = *message.response_topic;
    } catch (const BadInput& error) {
        fault = error.what();
    }
    try {
        order = payload::parse(message.payload, envelope);
    } catch (const BadInput& error) {
        if (!fault) fault = error.what();
    }
    if (fault || closing_) {
        if (fault) warn(fmt::format("invalid request {}: {}", quote(message.payload), *fault));
        answer.payload = payload::reply(envelope, {},
                                        {fault ? router::Failure::invalid : router::Failure::stopping,
                                         fault.value_or("MQTT is being switched off")});
        return client_.publish(std::move(answer));
    }

    std::optional<std::string> too_late = message.too_late;
    if (!too_late && order.not_after)
        too_late = payload::apply_not_after(order, std::chrono::system_clock::now());
    if (too_late) {
        warn(fmt::format("refused the request with cookie {}: {}", envelope.cookie, *too_late));
        answer.payload = payload::too_late_reply(envelope, *too_late);
        return client_.publish(std::move(answer));
    }

    const TimePoint deadline = now + std::min(order.timeout, message.expiry.value_or(order.timeout));
    answer.stale_at = deadline + reply_grace;
    ++under_way_;
    session_.submit(
        {std::move(order.target), order.unit, order.pdu, deadline},
        [this, envelope = std::move(envelope), answer = std::move(answer),
         pdu = order.pdu](const router::Result& result) mutable {
            if (result.failure == router::Failure::invalid)
                warn(fmt::format("invalid request with cookie {}: {}", envelope.cookie, result.detail));
            answer.payload = payload::reply(envelope, pdu, result);
            client_.publish(std::move(answer));
            if (--under_way_ == 0 && closing_) configure(std::nullopt);
        });
}

}  // namespace coilgate::mqtt
