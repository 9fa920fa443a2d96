#pragma once

#include <memory>
#include <string>

#include "base/ip.h"
#include "base/pinned.h"

namespace coilgate::io {

/// An address that is added to an interface for as long as this lives, unless the machine had it already.
class AddressAlias : Pinned {
public:
    /// Throws std::runtime_error. Listeners that ask for the same alias share it.
    static std::shared_ptr<AddressAlias> hold(const std::string& interface, const IpAddress& address);

    AddressAlias(std::string interface, const IpAddress& address);
    ~AddressAlias();

    /// Adds the address again if the interface has lost it. Throws std::runtime_error.
    void renew();

private:
    void add();

    std::string name_;
    unsigned interface_ = 0;
    IpAddress address_;
    bool added_ = false;
};

}  // namespace coilgate::io
