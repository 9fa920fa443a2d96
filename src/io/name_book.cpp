#include "io/name_book.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "base/text.h"

namespace coilgate::io {
namespace {

using Addresses = std::vector<IpAddress>;
using Reply = NameSource::Reply;

constexpr unsigned most_restarts = 8;

bool lists(const Addresses& addresses, const IpAddress& address) {
    return std::ranges::find(addresses, address) != addresses.end();
}

/// The addresses after a reply. Those that stay keep their order, since servers shuffle theirs.
Addresses merged(const Addresses& known, const Reply& reply) {
    const auto is_news = [&](const IpAddress& each) { return !lists(known, each); };
    const auto is_gone = [&](const IpAddress& each) { return each.is_v4() && !lists(reply.addresses, each); };
    if (reply.ipv4_only && std::ranges::none_of(reply.addresses, is_news) &&
        std::ranges::none_of(known, is_gone))
        return known;
    Addresses result = known;
    std::erase_if(result, [&](const IpAddress& each) { return !lists(reply.addresses, each); });
    for (const IpAddress& each : reply.addresses) {
        if (result.size() < NameBook::most_addresses && !lists(result, each)) result.push_back(each);
    }
    return result;
}

}  // namespace

struct NameBook::Entry {
    std::string name;
    std::string full_name;
    Addresses addresses;
    std::vector<Endpoint> failures;  // the latest is last
    bool outage = false;             // the last lookup ended without an answer
    bool slow = false;
    TimePoint used_at;
    TimePoint lives_until;
    std::optional<TimePoint> heard_at;  // also of an outage
    bool doubted = true;

    std::shared_ptr<void> lookup;
    TimePoint asked_at;
    unsigned restarts = 0;
    bool confirmed = false;  // the lookup has found the same IPv4 addresses, and only IPv6 is still to come

    std::vector<Listener*> waiters;
    std::vector<Listener*> followers;
};

/// A waiter or a follower, which is in its entry's list for as long as its handle lives.
struct NameBook::Listener : std::enable_shared_from_this<Listener>, Pinned {
    Listener(Clock& clock, std::vector<Listener*>* list, std::function<void()> on_news)
        : list(list), on_news(std::move(on_news)), timer(clock, [this] { tell(); }) {
        if (list != nullptr) list->push_back(this);
    }
    ~Listener() { leave(); }

    void leave() {
        if (list != nullptr) std::erase(*std::exchange(list, nullptr), this);
    }
    void tell() {
        const auto alive = shared_from_this();
        if (once) leave();
        on_news();
    }

    std::vector<Listener*>* list;
    std::function<void()> on_news;
    Timer timer;
    bool once = true;
    bool needs_address = false;
};

NameBook::NameBook(Clock& clock, NameSource& source)
    : clock_(clock), source_(source), settings_timer_(clock, [this] {
          settings_timer_.start(settings_interval);
          notice_changes();
      }) {}

NameBook::~NameBook() = default;

NameBook::Entry& NameBook::entry_for(const std::string& name) {
    notice_changes();
    const std::string key = lower(name);
    auto found = entries_.find(key);
    if (found == entries_.end()) {
        make_room();
        found = entries_.emplace(key, std::make_shared<Entry>(Entry{.name = key})).first;
    }
    found->second->used_at = clock_.now();
    return *found->second;
}

// Names without an address go first, so that a flood of wrong names does not cost the right ones theirs.
void NameBook::make_room() {
    std::size_t unfollowed = 0;
    std::vector<const Entry*> spare;
    for (const auto& [name, entry] : entries_) {
        if (!entry->followers.empty()) continue;
        ++unfollowed;
        if (entry->waiters.empty()) spare.push_back(entry.get());
    }
    for (; unfollowed >= capacity && !spare.empty(); --unfollowed) {
        const auto least = std::ranges::min_element(
            spare, {}, [](const Entry* each) { return std::pair(!each->addresses.empty(), each->used_at); });
        if ((*least)->lookup && --lookups_ == 0) settings_timer_.stop();
        entries_.erase(entries_.find((*least)->name));
        spare.erase(least);
    }
}

void NameBook::notice_changes() {
    if (!source_.changed()) return;
    for (const auto& [name, entry] : entries_) {
        entry->lives_until = {};
        entry->heard_at.reset();
        entry->slow = false;
        if (entry->lookup) ask(*entry);
    }
}

TimePoint NameBook::refresh(Entry& entry, const Freshness& freshness) {
    const TimePoint now = clock_.now();
    const Duration slack = entry.doubted ? Duration::zero() : freshness.slack;
    if (now < entry.lives_until) return now;
    if (entry.heard_at && (*entry.heard_at >= freshness.since || now < *entry.heard_at + slack)) return now;
    // A lookup that only awaits IPv6 has no news for this asker. A server that drops that question must not
    // be left with ever more of them.
    if (entry.confirmed && entry.restarts == most_restarts) return now;
    if (!entry.lookup || entry.confirmed) {
        entry.restarts = entry.lookup ? entry.restarts + 1 : 0;
        ask(entry);
        entry.doubted = false;
    }
    return entry.asked_at + std::min(freshness.patience, entry.slow ? short_patience : patience);
}

void NameBook::ask(Entry& entry) {
    if (!entry.lookup && lookups_++ == 0) settings_timer_.start(settings_interval);
    entry.asked_at = clock_.now();
    entry.confirmed = false;
    entry.lookup =
        source_.ask(entry.name, entry.full_name, [this, &entry](const Reply& reply) { take(entry, reply); });
}

void NameBook::take(Entry& entry, const Reply& reply) {
    const auto alive = entries_.at(entry.name);  // a follower may make the book drop it
    const TimePoint now = clock_.now();
    const Addresses before = entry.addresses;
    entry.outage = reply.kind == Reply::outage;
    if (!entry.outage) {
        entry.addresses = merged(before, reply);
        entry.full_name = reply.full_name;
    }
    const bool same = entry.addresses == before;
    if (!entry.confirmed) entry.slow = entry.outage || now - entry.asked_at > patience;
    const bool settled = reply.last || (same && !before.empty());
    if (settled && !entry.confirmed) entry.heard_at = now;
    if (settled && reply.kind == Reply::found)
        entry.lives_until = entry.asked_at + std::min(reply.time_to_live, longest_life);
    entry.confirmed = settled && !reply.last;
    if (reply.last) {
        entry.lookup.reset();
        if (--lookups_ == 0) settings_timer_.stop();
    }
    for (Listener* waiter : entry.waiters) {
        if (settled) {
            waiter->timer.soon();
        } else if (waiter->needs_address && entry.addresses.empty()) {
            waiter->timer.stop();  // another search domain may still have the name
        }
    }
    if (same) return;
    // At once, so that nothing is sent between the answer and its effect.
    std::vector<std::weak_ptr<Listener>> followers;
    for (Listener* follower : entry.followers) followers.push_back(follower->weak_from_this());
    for (const auto& each : followers) {
        if (const auto follower = each.lock()) follower->tell();
    }
}

std::vector<IpAddress> NameBook::addresses(const std::string& name, std::uint16_t port) const {
    if (const auto address = IpAddress::parse(name)) return {*address};
    const auto found = entries_.find(lower(name));
    if (found == entries_.end()) return {};
    Addresses result = found->second->addresses;
    for (const Endpoint& failure : found->second->failures) {
        if (failure.port == port && std::erase(result, failure.address) > 0)
            result.push_back(failure.address);
    }
    return result;
}

std::shared_ptr<void> NameBook::resolve(const std::string& name, std::uint16_t port,
                                        const Freshness& freshness, Found found) {
    Entry* entry = IpAddress::parse(name) ? nullptr : &entry_for(name);
    const auto waiter = std::make_shared<Listener>(
        clock_, entry != nullptr ? &entry->waiters : nullptr, [=, this, found = std::move(found)] {
            Addresses result = addresses(name, port);
            const char* reason = !result.empty() ? ""
                                 : entry->outage ? "no name server answered"
                                                 : "the name is not known";
            found(std::move(result), reason);
        });
    waiter->needs_address = true;
    const TimePoint until = entry != nullptr ? refresh(*entry, freshness) : clock_.now();
    if (entry == nullptr || !entry->lookup || !entry->addresses.empty())
        waiter->timer.start_at(std::max(until, clock_.now()));
    return waiter;
}

std::shared_ptr<void> NameBook::confirm(const std::string& name, const Freshness& freshness,
                                        std::function<void()> done) {
    if (IpAddress::parse(name)) return nullptr;
    Entry& entry = entry_for(name);
    const TimePoint until = refresh(entry, freshness);
    if (until <= clock_.now()) return nullptr;
    const auto waiter = std::make_shared<Listener>(clock_, &entry.waiters, std::move(done));
    waiter->timer.start_at(until);
    return waiter;
}

std::shared_ptr<void> NameBook::follow(const std::string& name, std::function<void()> changed) {
    if (IpAddress::parse(name)) return nullptr;
    Entry& entry = entry_for(name);
    const auto follower = std::make_shared<Listener>(clock_, &entry.followers, std::move(changed));
    follower->once = false;
    if (!entry.addresses.empty()) follower->timer.soon();
    if (!entry.heard_at && !entry.lookup) ask(entry);
    return follower;
}

void NameBook::worked(const Endpoint& endpoint) {
    for (const auto& [name, entry] : entries_) std::erase(entry->failures, endpoint);
}

void NameBook::failed(const Endpoint& endpoint) {
    doubt(endpoint.address);
    for (const auto& [name, entry] : entries_) {
        if (!lists(entry->addresses, endpoint.address)) continue;
        std::vector<Endpoint>& failures = entry->failures;
        std::erase(failures, endpoint);
        if (failures.size() >= most_addresses) failures.erase(failures.begin());
        failures.push_back(endpoint);
    }
}

void NameBook::doubt(const IpAddress& address) {
    for (const auto& [name, entry] : entries_) entry->doubted |= lists(entry->addresses, address);
}

}  // namespace coilgate::io
