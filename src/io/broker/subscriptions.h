// The subscriptions of one connection that the broker has yet to grant.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "base/clock.h"

namespace coilgate::mqtt {

class Subscriptions : Pinned {
public:
    /// A refused one is asked for again, since the broker's access list may have been mended.
    static constexpr Duration retry_interval = 30s;

    /// Sends SUBSCRIBE, and returns its ID.
    using Send = std::function<int(std::vector<std::string> filters)>;

    Subscriptions(Clock& clock, Send send);

    /// For a broker that counts packets: those of one turn of the loop go together, as many as AWS takes, in
    /// packets of at most that size. With 0 each goes by itself.
    void set_batching(std::size_t packet_size) { packet_size_ = packet_size; }
    void add(const std::string& filter);
    /// For one that the broker has ruled out beforehand.
    void rule_out(const std::string& filter, std::string_view reason);
    void forget(const std::string& filter);
    void clear();

    /// Logs what is new. A refusal is empty for a grant. Returns the filters that were asked for with that
    /// ID.
    std::vector<std::string> answered(int id, std::span<const std::string_view> refusals);
    bool is_refused(const std::string& filter) const { return refused_.contains(filter); }
    /// In words; empty if nothing is refused.
    std::string refusals() const;

private:
    void send_batch();
    void ask_again();

    Send send_;
    std::size_t packet_size_ = 0;
    std::vector<std::string> batch_;
    std::map<int, std::vector<std::string>> asked_;  // one that is forgotten is empty
    std::map<std::string, std::string> refused_;     // each filter, with the broker's reason
    std::set<std::string> ruled_out_;                // those of them that are not asked for
    Timer timer_;
    Timer batch_timer_;
};

}  // namespace coilgate::mqtt
