#include "io/resolver.h"

#include <event2/dns.h>
#include <event2/event.h>
#include <event2/util.h>

#include <algorithm>

#include "io/socket.h"

namespace coilgate::io {

class Resolver::Lookup : Pinned {
public:
    Lookup(Resolver& resolver, const std::string& name, Found found)
        : found_(std::move(found)), report_(resolver.loop_, [this] {
              std::exchange(found_, {})(std::move(addresses_), std::move(reason_));
          }) {
        if (const auto address = IpAddress::parse(name)) {
            addresses_.push_back(*address);
            report_.soon();
            return;
        }
        if (resolver.pending_ == 0) resolver.read_settings();
        ++resolver.pending_;
        evutil_addrinfo hints{};
        hints.ai_socktype = SOCK_STREAM;
        call_ = new Call{&resolver, this};
        request_ = evdns_getaddrinfo(resolver.base_, name.c_str(), nullptr, &hints, answered, call_);
    }

    ~Lookup() {
        if (call_ == nullptr) return;
        call_->lookup = nullptr;
        evdns_getaddrinfo_cancel(request_);
    }

private:
    /// libevent calls back exactly once, also after a cancellation.
    struct Call {
        Resolver* resolver;
        Lookup* lookup;
    };

    static void answered(int error, evutil_addrinfo* list, void* argument) {
        const std::unique_ptr<Call> call(static_cast<Call*>(argument));
        --call->resolver->pending_;
        if (call->lookup != nullptr) call->lookup->keep(error, list);
        if (list != nullptr) evutil_freeaddrinfo(list);
    }

    void keep(int error, const evutil_addrinfo* list) {
        call_ = nullptr;
        for (; list != nullptr; list = list->ai_next) {
            const IpAddress address = address_of(*list->ai_addr);
            if (!address.is_unspecified() && std::ranges::find(addresses_, address) == addresses_.end())
                addresses_.push_back(address);
        }
        std::stable_partition(addresses_.begin(), addresses_.end(), std::mem_fn(&IpAddress::is_v4));
        if (addresses_.empty())
            reason_ = error == 0 || error == EVUTIL_EAI_NONAME ? "the name is not known"
                                                               : "no name server answered";
        report_.soon();
    }

    Found found_;
    Timer report_;
    std::vector<IpAddress> addresses_;
    std::string reason_;
    Call* call_ = nullptr;
    evdns_getaddrinfo_request* request_ = nullptr;
};

Resolver::~Resolver() {
    if (base_ == nullptr) return;
    while (pending_ > 0) event_base_loop(loop_.base(), EVLOOP_ONCE);  // the callbacks of cancelled lookups
    evdns_base_free(base_, 0);
}

// Before each lookup that overlaps no other, since a router learns its name servers after it has booted.
void Resolver::read_settings() {
    if (base_ == nullptr) base_ = evdns_base_new(loop_.base(), 0);
    if (base_ == nullptr) throw std::bad_alloc();
    evdns_base_clear_nameservers_and_suspend(base_);
    evdns_base_clear_host_addresses(base_);
    evdns_base_search_clear(base_);
    evdns_base_set_option(base_, "timeout", "2");
    evdns_base_set_option(base_, "randomize-case", "0");  // some routers' servers do not keep the case
    evdns_base_resolv_conf_parse(base_, DNS_OPTIONS_ALL, "/etc/resolv.conf");
    evdns_base_resume(base_);
}

std::shared_ptr<void> Resolver::resolve(const std::string& name, Found found) {
    return std::make_shared<Lookup>(*this, name, std::move(found));
}

}  // namespace coilgate::io
