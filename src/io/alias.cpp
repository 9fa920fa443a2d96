#include "io/alias.h"

#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/socket.h>

#include <algorithm>
#include <map>

#include "base/descriptor.h"
#include "base/log.h"
#include "io/socket.h"
#include "io/system_error.h"

namespace coilgate::io {
namespace {

bool is_local(const IpAddress& address) {
    ifaddrs* list = nullptr;
    if (getifaddrs(&list) != 0) fail("cannot list this machine's addresses");
    bool found = false;
    for (const ifaddrs* each = list; each != nullptr; each = each->ifa_next) {
        const sockaddr* own = each->ifa_addr;
        if (own != nullptr && (own->sa_family == AF_INET || own->sa_family == AF_INET6))
            found = found || address_of(*own) == address;
    }
    freeifaddrs(list);
    return found;
}

/// Adds or removes the address by rtnetlink(7), as a single host, so that no route changes. Returns an errno.
int change_address(std::uint16_t action, unsigned interface, const IpAddress& address) {
    struct {
        nlmsghdr header;
        ifaddrmsg message;
        rtattr attribute;
        std::array<std::uint8_t, 16> address;
    } request{};
    const Bytes bytes = address.bytes();
    request.header.nlmsg_len =
        static_cast<std::uint32_t>(sizeof request - request.address.size() + bytes.size());
    request.header.nlmsg_type = action;
    request.header.nlmsg_flags =
        NLM_F_REQUEST | NLM_F_ACK | (action == RTM_NEWADDR ? NLM_F_CREATE | NLM_F_EXCL : 0);
    request.message = {.ifa_family = static_cast<std::uint8_t>(address.is_v4() ? AF_INET : AF_INET6),
                       .ifa_prefixlen = static_cast<std::uint8_t>(8 * bytes.size()),
                       .ifa_index = interface};
    request.attribute = {static_cast<std::uint16_t>(RTA_LENGTH(bytes.size())), IFA_LOCAL};
    std::ranges::copy(bytes, request.address.begin());

    struct {
        nlmsghdr header;
        nlmsgerr result;
    } reply{};
    const Descriptor kernel(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
    if (!kernel || send(kernel.get(), &request, request.header.nlmsg_len, 0) < 0 ||
        recv(kernel.get(), &reply, sizeof reply, 0) < 0)
        return errno;
    return -reply.result.error;
}

}  // namespace

std::shared_ptr<AddressAlias> AddressAlias::hold(const std::string& interface, const IpAddress& address) {
    static std::map<std::pair<std::string, IpAddress>, std::weak_ptr<AddressAlias>> held;
    std::erase_if(held, [](const auto& entry) { return entry.second.expired(); });
    std::weak_ptr<AddressAlias>& slot = held[{interface, address}];
    auto alias = slot.expired() ? std::make_shared<AddressAlias>(interface, address) : slot.lock();
    slot = alias;
    return alias;
}

AddressAlias::AddressAlias(std::string interface, const IpAddress& address)
    : name_(std::move(interface)), address_(address) {
    if (!address.is_unspecified()) add();
}

void AddressAlias::renew() {
    if (added_) add();
}

void AddressAlias::add() {
    if (is_local(address_)) return;
    interface_ = if_nametoindex(name_.c_str());
    const int error = interface_ == 0 ? ENODEV : change_address(RTM_NEWADDR, interface_, address_);
    if (error != 0)
        fail(fmt::format("cannot add the address {} to {}", address_.to_string(), quote(name_)), error);
    added_ = true;
    log::write(log::Level::info, "added the address {} to {}", address_.to_string(), name_);
}

AddressAlias::~AddressAlias() {
    if (const int error = added_ ? change_address(RTM_DELADDR, interface_, address_) : 0) {
        log::write(log::Level::warning, "cannot remove the address {}: {}", address_.to_string(),
                   error_text(error));
    }
}

}  // namespace coilgate::io
