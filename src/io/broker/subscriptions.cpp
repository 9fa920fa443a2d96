#include "io/broker/subscriptions.h"

#include "base/log.h"
#include "base/text.h"

namespace coilgate::mqtt {
namespace {

std::string refusal_words(std::string_view filter, std::string_view reason) {
    return fmt::format("the broker refused the subscription to {}: {}", quote(filter), reason);
}

}  // namespace

Subscriptions::Subscriptions(Clock& clock, Send send)
    : send_(std::move(send)), timer_(clock, [this] { ask_again(); }) {}

void Subscriptions::forget(const std::string& filter) {
    std::erase_if(asked_, [&](const auto& each) { return each.second == filter; });
    refused_.erase(filter);
}

void Subscriptions::clear() {
    asked_.clear();
    refused_.clear();
    timer_.stop();
}

std::optional<std::string> Subscriptions::answered(int id, std::string_view refusal) {
    const auto asked = asked_.extract(id);
    if (!asked) return std::nullopt;
    const std::string& filter = asked.mapped();
    if (refusal.empty()) {
        if (refused_.erase(filter) > 0)
            log::write(log::Level::info, "the broker has now granted the subscription to {}", quote(filter));
        return filter;
    }
    if (refused_.insert_or_assign(filter, std::string(refusal)).second)
        log::write(log::Level::warning, "{}", refusal_words(filter, refusal));
    if (!timer_.running()) timer_.start(retry_interval);
    return filter;
}

void Subscriptions::ask_again() {
    for (const auto& [filter, reason] : refused_) add(filter);
}

std::string Subscriptions::refusals() const {
    if (refused_.empty()) return "";
    const auto& [filter, reason] = *refused_.begin();
    return refusal_words(filter, reason) +
           (refused_.size() > 1 ? fmt::format(" (and {} more)", refused_.size() - 1) : "");
}

}  // namespace coilgate::mqtt
