// Clears the retained topics of devices and points that have gone, also while the gateway was stopped.
//
// The gateway keeps no file, so it leaves a list of each device's points on the broker, in retained pages at
// PREFIX/DEVICE/inventory/OWNER/PAGE. OWNER is a hash of its lasting ID, and PAGE one of the page's text. So
// a page is never overwritten, and one of our own that we would not write now tells what is left to clear.
// Nothing is ever cleared because it merely looks like ours.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "doors/mqtt/state_json.h"
#include "io/broker/client.h"

namespace coilgate::points {

/// Whether the point has topics for its value and its quality.
inline bool has_value_topics(const Device& device, std::size_t index) {
    return device.settings.publishing.has_points() && is_published(device.point(index));
}

class Inventory : Pinned {
public:
    static constexpr std::size_t page_size = 2048;
    /// Of the pages that are read back and kept on one connection.
    static constexpr std::size_t most_found_bytes = 2 * 1024 * 1024;
    /// Of other gateways' pages about one of our devices.
    static constexpr std::size_t most_shared_pages = 256;
    /// Some brokers hang up on a client that touches a topic which it may not. After so many connections in a
    /// row on which not all of our pages came back, we leave the inventory alone.
    static constexpr unsigned most_tries = 2;

    explicit Inventory(mqtt::Client& client) : client_(client) {}

    /// What was there before and is not now will be cleared, unless another gateway lists it. An empty
    /// prefix, for no broker, clears nothing. The root is empty without discovery.
    void configure(const std::string& prefix, const std::vector<DevicePtr>& devices,
                   const std::string& discovery_root);
    void connected();
    /// The status is `online`, so a broker that dislikes what follows has at least taken that.
    void announced();
    /// Returns false if the topic is not of an inventory.
    bool received(const mqtt::Incoming& message);

    /// Whether the broker is trusted with subscriptions that nobody has configured.
    bool trusted() const { return listening_ || (announced_ && !is_possible()); }
    bool clearing() const { return !to_clear_.empty(); }
    std::optional<mqtt::Outgoing> next();

private:
    struct Page {
        std::string device;
        std::string text;

        bool operator==(const Page&) const = default;
    };

    /// The pages of one device that the broker has, and we would not write now.
    struct Found {
        std::map<std::string, std::string> own;  ///< by topic
        std::map<std::string, std::string> foreign;
    };

    bool is_possible() const { return client_.retains() && client_.has_wildcards(); }
    std::string folder(std::string_view device) const;
    std::string topic_of(const Page& page) const;
    void start();
    void note_shared(std::string_view device, const mqtt::Incoming& message);
    void keep(std::map<std::string, std::string>& pages, const mqtt::Incoming& message);
    void clean_up(const std::string& device, const Found& found);

    mqtt::Client& client_;
    std::string prefix_;
    std::vector<Page> pages_;
    /// Devices whose points are not known yet. What an earlier run has left of them stays, but has no value.
    std::set<std::string, std::less<>> awaited_;
    std::string owner_;

    bool announced_ = false;
    bool listening_ = false;
    unsigned tries_ = 0;
    std::size_t next_page_ = 0;
    std::set<std::string> published_;  // the topics of pages_, once they are on their way
    std::set<std::string> unheard_;    // those of them that the broker has yet to send back
    /// By device and topic, what other gateways list of our devices. We listen for each device that is here.
    std::map<std::string, std::map<std::string, std::string>, std::less<>> shared_;
    std::map<std::string, Found, std::less<>> found_;
    std::size_t found_bytes_ = 0;
    std::set<std::string> to_clear_;
    std::set<std::string> to_withdraw_;  // qualities
    std::set<std::string>
        old_pages_;  // cleared last, so that a clean-up which is cut short is taken up again
};

}  // namespace coilgate::points
