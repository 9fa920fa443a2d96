// What the gateway does to its own process.
#pragma once

#include <string>

#include "base/descriptor.h"

namespace coilgate::app {

/// Goes on in a child with a session of its own. The parent waits for report(), and exits with that status.
class Detached {
public:
    /// Before any thread is started.
    Detached();
    /// An empty `failure` means that the gateway is running.
    void report(const std::string& failure);

private:
    Descriptor parent_;
};

/// Takes on the user's ID and groups. Of root's powers it keeps only what a reload needs for listeners:
/// binding low ports and, if `keep_net_admin`, interfaces and their aliases. Before any thread is started.
/// Throws std::runtime_error.
void become_user(const std::string& name, bool keep_net_admin);

/// Raises the limit on open descriptors as far as it may.
void raise_descriptor_limit();

}  // namespace coilgate::app
