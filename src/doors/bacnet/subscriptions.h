// Change-of-value subscriptions (13.1, 13.14). A change only marks a subscription, and the notification is
// made when its turn comes, so a slow subscriber gets the latest value and nothing piles up.
#pragma once

#include "doors/bacnet/commands.h"

namespace coilgate::bacnet {

class Subscriptions : Pinned {
public:
    static constexpr std::size_t most = 4096;
    static constexpr std::size_t most_per_address = 3072;
    /// One that has not been renewed for so long makes room for a new one, whatever its lifetime.
    static constexpr Duration abandoned_after = 24h;
    /// Confirmed notifications that wait for their answer. Fewer than the invoke IDs, so one is always free.
    static constexpr std::size_t most_unanswered = 255;
    static constexpr std::size_t most_unanswered_per_station = 16;
    /// When a device fails, all its points change at once. This spares the subscribers' buffers.
    static constexpr std::size_t most_per_turn = 32;
    static constexpr Duration turn = 10ms;

    Subscriptions(Clock& clock, const Outlet& outlet, const Directory& directory, const Commands& commands);

    /// After the directory has changed. Those whose object has gone end.
    void follow_directory();

    /// Also renews. A lifetime of zero has no end. Returns false if there is no room.
    bool subscribe(const Path& path, std::uint32_t process, const Node& node, const Object& object,
                   bool confirmed, std::chrono::seconds lifetime);
    void cancel(const Path& path, std::uint32_t process, const Object& object);
    /// The subscriber has answered a confirmed notification, in whatever way.
    void answered(const Path& path, std::uint8_t invoke_id);

    /// The objects of the device's points from `first` to `last` may have changed. Those that tell of its
    /// communication count as the point Object::no_point.
    void touch(const points::Device& device, std::uint32_t first, std::uint32_t last);

    /// The node's Active_COV_Subscriptions.
    void list(Encoder& out, const Node& node) const;

private:
    struct Subscription {
        Object object;
        const Node* node = nullptr;
        ObjectId device;  // the node's, which outlasts it
        Path path;
        std::uint32_t process = 0;
        bool confirmed = false;
        bool touched = true;
        bool unanswered = false;
        std::optional<Reading> sent;
        TimePoint renewed;
        TimePoint expires;
    };

    /// A confirmed notification, with all that it takes to send the very same one again.
    struct Notice {
        Subscription subscription;
        std::uint8_t invoke_id = 0;
        std::uint32_t seconds_left = 0;
        unsigned retries = 0;
        TimePoint due;
    };

    using Iterator = std::vector<Subscription>::iterator;

    static bool is_same(const Subscription& one, const Subscription& other);
    Iterator first_from(const points::Device* device, std::uint32_t index);
    Iterator find(const Subscription& like);
    bool make_room(const IpAddress& address);
    void forget_notice(const Subscription& subscription);
    std::uint32_t seconds_left(const Subscription& subscription) const;
    static bool has_news(const Subscription& subscription, const Reading& reading);
    void wake();
    void run();
    std::size_t repeat_notices();
    bool notify(Subscription& subscription);
    void send(const Notice& notice) const;

    Clock& clock_;
    const Outlet& outlet_;
    const Directory& directory_;
    const Commands& commands_;
    std::vector<Subscription> all_;  // by device and point
    std::vector<Notice> notices_;
    std::size_t next_ = 0;  // where the next turn starts, so that busy points cannot starve the others
    std::uint8_t invoke_id_ = 0;
    TimePoint next_turn_;
    Timer timer_;
};

}  // namespace coilgate::bacnet
