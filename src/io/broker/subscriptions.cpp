#include "io/broker/subscriptions.h"

#include <algorithm>
#include <utility>

#include "base/log.h"
#include "base/text.h"

namespace coilgate::mqtt {
namespace {

std::string refusal_words(std::string_view filter, std::string_view reason) {
    return fmt::format("the broker refused the subscription to {}: {}", quote(filter), reason);
}

}  // namespace

Subscriptions::Subscriptions(Clock& clock, Send send)
    : send_(std::move(send)),
      timer_(clock, [this] { ask_again(); }),
      batch_timer_(clock, [this] { send_batch(); }) {}

void Subscriptions::add(const std::string& filter) {
    constexpr std::size_t most_filters = 8;
    constexpr std::size_t header = 8;
    constexpr std::size_t around_filter = 3;
    std::size_t size = header + around_filter + filter.size();
    for (const std::string& each : batch_) size += around_filter + each.size();
    if (size > packet_size_) send_batch();
    batch_.push_back(filter);
    packet_size_ > 0 && batch_.size() < most_filters ? batch_timer_.soon() : send_batch();
}

void Subscriptions::send_batch() {
    if (batch_.empty()) return;
    const int id = send_(batch_);
    asked_[id] = std::exchange(batch_, {});
}

void Subscriptions::rule_out(const std::string& filter, std::string_view reason) {
    ruled_out_.insert(filter);
    refused_[filter] = reason;
    log::write(log::Level::warning, "{}", refusal_words(filter, reason));
}

void Subscriptions::forget(const std::string& filter) {
    std::erase(batch_, filter);
    for (auto& [id, filters] : asked_) std::ranges::replace(filters, filter, std::string());
    refused_.erase(filter);
}

void Subscriptions::clear() {
    batch_.clear();
    asked_.clear();
    refused_.clear();
    ruled_out_.clear();
    timer_.stop();
}

std::vector<std::string> Subscriptions::answered(int id, std::span<const std::string_view> refusals) {
    const auto asked = asked_.extract(id);
    if (!asked) return {};
    const std::vector<std::string>& filters = asked.mapped();
    for (std::size_t index = 0; index < filters.size(); ++index) {
        const std::string& filter = filters[index];
        const std::string_view refusal =
            refusals.size() == filters.size() ? refusals[index] : "Unspecified error";
        if (filter.empty()) continue;
        if (refusal.empty()) {
            if (refused_.erase(filter) > 0)
                log::write(log::Level::info, "the broker has now granted the subscription to {}",
                           quote(filter));
            continue;
        }
        if (refused_.insert_or_assign(filter, std::string(refusal)).second)
            log::write(log::Level::warning, "{}", refusal_words(filter, refusal));
        if (!timer_.running()) timer_.start(retry_interval);
    }
    return filters;
}

void Subscriptions::ask_again() {
    for (const auto& [filter, reason] : refused_) {
        if (!ruled_out_.contains(filter)) add(filter);
    }
}

std::string Subscriptions::refusals() const {
    if (refused_.empty()) return "";
    const auto& [filter, reason] = *refused_.begin();
    return refusal_words(filter, reason) +
           (refused_.size() > 1 ? fmt::format(" (and {} more)", refused_.size() - 1) : "");
}

}  // namespace coilgate::mqtt
