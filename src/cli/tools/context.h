#pragma once

#include <modbus.h>

#include <memory>

#include "cli/tools/options.h"
#include "cli/tools/system.h"

namespace coilgate::tools {

/// Owns an open libmodbus context.
class Context {
public:
    /// Modbus TCP on a connected socket.
    explicit Context(Descriptor socket);
    /// Modbus RTU on `place.device`, which gets its old settings back at the end. `listens`: nothing is to be
    /// sent.
    explicit Context(const Place& place, bool listens = false);

    modbus_t* get() const { return context_.get(); }
    int fd() const { return modbus_get_socket(get()); }

private:
    static void destroy(modbus_t* context);

    Descriptor lock_;
    std::unique_ptr<modbus_t, void (*)(modbus_t*)> context_;
};

/// "exception 2 (Illegal data address)".
std::string describe(modbus::Exception exception);

}  // namespace coilgate::tools
