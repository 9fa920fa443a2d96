// The one book of host names: their last known addresses, and when to ask for them again. Pure.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/freshness.h"
#include "base/ip.h"

namespace coilgate::io {

/// Where the book's answers come from.
class NameSource {
public:
    struct Reply {
        enum Kind : std::uint8_t {
            found,
            no_such_name,
            outage,  ///< nobody has said whether the name exists
        };
        Kind kind = outage;
        std::vector<IpAddress> addresses;
        std::string full_name;  ///< with the search domain that had the addresses
        Duration time_to_live{};
        bool ipv4_only = false;  ///< the question for IPv6 has no answer, or none yet
        bool last = true;        ///< otherwise another reply follows
    };
    using Replied = std::function<void(const Reply&)>;

    /// Never calls back within this call. Dropping the handle cancels it, also within the callback.
    /// `full_name` is that of the last known addresses, if any.
    virtual std::shared_ptr<void> ask(const std::string& name, const std::string& full_name,
                                      Replied replied) = 0;
    /// Whether its settings have changed since the last call, so that earlier replies say nothing.
    virtual bool changed() = 0;

protected:
    ~NameSource() = default;
};

/// A name is asked for only when it is used, and a lookup runs to its end whoever waits for it. An IP address
/// may stand for a name everywhere. No method calls back within its call. Dropping a handle cancels its
/// callback, and the book outlives the handles.
class NameBook : Pinned {
public:
    /// Of the names that nobody follows. Only names that are being waited for can exceed it.
    static constexpr std::size_t capacity = 256;
    static constexpr std::size_t most_addresses = 32;
    static constexpr Duration longest_life = 30s;
    /// How long after the start of a lookup the last known addresses are held back.
    static constexpr Duration patience = 200ms;
    /// The same, if the name's last lookup took longer than that.
    static constexpr Duration short_patience = 50ms;
    /// How often a lookup that has no answer yet looks for changed settings.
    static constexpr Duration settings_interval = 500ms;

    /// If there are no addresses, `reason` says why.
    using Found = std::function<void(std::vector<IpAddress> addresses, std::string reason)>;

    NameBook(Clock& clock, NameSource& source);
    ~NameBook();

    /// The last known addresses, in the order to dial them: those that have failed on that port come last.
    std::vector<IpAddress> addresses(const std::string& name, std::uint16_t port) const;
    /// Calls `found` once, with addresses that are as fresh as can be had. Without last known addresses it
    /// waits for the whole lookup.
    std::shared_ptr<void> resolve(const std::string& name, std::uint16_t port, const Freshness& freshness,
                                  Found found);
    /// Null if there is nothing to wait for. Otherwise it calls `done` within the patience, and after the
    /// name's followers have heard of any change.
    std::shared_ptr<void> confirm(const std::string& name, const Freshness& freshness,
                                  std::function<void()> done);
    /// Looks the name up and keeps it in the book. Calls `changed` whenever it has other addresses than
    /// before, and soon if it has some already.
    std::shared_ptr<void> follow(const std::string& name, std::function<void()> changed);

    void worked(const Endpoint& endpoint);
    void failed(const Endpoint& endpoint);
    /// A connection to it has ended, perhaps because its name has moved: the next use gets no slack.
    void doubt(const IpAddress& address);

    std::size_t size() const { return entries_.size(); }

private:
    struct Entry;
    struct Listener;

    Entry& entry_for(const std::string& name);
    void make_room();
    void notice_changes();
    /// Starts a lookup unless the entry is fresh. Returns when the wait for it ends.
    TimePoint refresh(Entry& entry, const Freshness& freshness);
    void ask(Entry& entry);
    void take(Entry& entry, const NameSource::Reply& reply);

    Clock& clock_;
    NameSource& source_;
    std::map<std::string, std::shared_ptr<Entry>> entries_;
    std::size_t lookups_ = 0;
    Timer settings_timer_;
};

}  // namespace coilgate::io
