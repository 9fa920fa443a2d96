#pragma once

#include <memory>
#include <string>

#include "base/ip.h"
#include "base/pinned.h"

namespace coilgate::io {

/// An address that is added to an interface for as long as this lives, unless the machine had it already.
class Alias : Pinned {
public:
    /// Throws std::runtime_error. Listeners that ask for the same alias share it.
    static std::shared_ptr<Alias> hold(const std::string& interface, const IpAddress& address);

    Alias(const std::string& interface, const IpAddress& address);
    ~Alias();

private:
    unsigned interface_;
    IpAddress address_;
    bool added_ = false;
};

}  // namespace coilgate::io
