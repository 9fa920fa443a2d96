#include "io/resolver.h"

#include <algorithm>
#include <array>
#include <optional>

#include "io/file_stamp.h"
#include "io/host_files.h"
#include "io/name_servers.h"

namespace coilgate::io {

// Not evdns_getaddrinfo. Its two questions each walk the search list alone, so that one name gets the
// addresses of two hosts.
class Resolver::Lookup : Pinned {
public:
    Lookup(Loop& loop, NameServers& servers, const std::string& name, std::vector<std::string> full_names,
           std::string known_as, NameSource::Replied replied)
        : servers_(servers),
          names_(std::move(full_names)),
          known_as_(std::move(known_as)),
          replied_(std::move(replied)),
          finish_(loop, [this] { report(true); }) {
        const std::vector<IpAddress> listed = listed_addresses(name);
        if (listed.empty()) {
            ask(Family::ipv4);
            return;
        }
        add(listed);
        finish_.soon();
    }

private:
    using Answer = NameServers::Answer;
    using Family = NameServers::Family;
    using Reply = NameSource::Reply;

    /// How long the IPv4 addresses wait for the IPv6 ones, a question that some servers drop.
    static constexpr Duration grace = 500ms;

    void ask(Family family) {
        question_ = servers_.ask(names_.front(), family,
                                 [this, family](const Answer& answer) { answered(family, answer); });
    }

    void add(const std::vector<IpAddress>& addresses) {
        for (const IpAddress& each : addresses) {
            if (!each.is_unspecified()) reply_.addresses.push_back(each);
        }
        std::stable_partition(reply_.addresses.begin(), reply_.addresses.end(),
                              [](const IpAddress& each) { return each.is_v4(); });
    }

    void answered(Family family, const Answer& answer) {
        const bool failed = answer.kind >= Answer::refused;
        failed_ |= failed;
        add(answer.addresses);
        const bool found = !reply_.addresses.empty();
        if (found) reply_.full_name = names_.front();
        if (!answer.addresses.empty())
            reply_.time_to_live = std::min(reply_.time_to_live, answer.time_to_live);
        reply_.ipv4_only = found && (family == Family::ipv4 || failed);
        // Without an answer, the next domain's host of that name is not the one that was meant.
        if (answer.kind == Answer::silence) return report(true);
        if (family == Family::ipv4 && answer.kind == Answer::listed) {
            ask(Family::ipv6);
            if (!found) return;
            finish_.start(grace);
            return report(false);
        }
        const bool was_known = names_.front() == known_as_;
        names_.erase(names_.begin());
        if (was_known) failed_ = failed;
        if (found || names_.empty() || (was_known && failed)) return report(true);
        ask(Family::ipv4);
        // The host that the name stood for is gone, whatever the other domains say, and however late.
        if (was_known) NameSource::Replied{replied_}({.kind = Reply::no_such_name, .last = false});
    }

    /// The callback may destroy the lookup, so it and the reply are copies.
    void report(bool last) {
        Reply reply = reply_;
        reply.kind = !reply.addresses.empty() ? Reply::found : failed_ ? Reply::outage : Reply::no_such_name;
        reply.last = last;
        NameSource::Replied{replied_}(reply);
    }

    NameServers& servers_;
    std::vector<std::string> names_;  // the first is being asked for
    std::string known_as_;
    NameSource::Replied replied_;
    Timer finish_;
    Reply reply_{.time_to_live = NameBook::longest_life};
    bool failed_ = false;
    std::shared_ptr<void> question_;
};

class Resolver::Source final : public NameSource, Pinned {
public:
    explicit Source(Loop& loop) : loop_(loop), servers_(loop) {}

    std::shared_ptr<void> ask(const std::string& name, const std::string& full_name,
                              Replied replied) override {
        return std::make_shared<Lookup>(loop_, servers_, name, settings_.full_names(name), full_name,
                                        std::move(replied));
    }

    // A router learns its name servers after it has booted, and again with each new uplink.
    bool changed() override {
        const std::array stamps{FileStamp::of(resolv_conf), FileStamp::of(hosts_file)};
        if (stamps == stamps_) return false;
        stamps_ = stamps;
        settings_ = ResolverSettings::read();
        servers_.configure(settings_);
        return true;
    }

private:
    Loop& loop_;
    NameServers servers_;
    ResolverSettings settings_;
    std::optional<std::array<FileStamp, 2>> stamps_;
};

Resolver::Resolver(Loop& loop) : source_(std::make_unique<Source>(loop)), names_(loop, *source_) {}

Resolver::~Resolver() = default;

}  // namespace coilgate::io
