#include "cli/tools/context.h"

#include "base/line_lock.h"
#include "base/line_speed.h"
#include "base/text.h"

namespace coilgate::tools {

Context::Context(Descriptor socket) : context_(modbus_new_tcp(nullptr, 0), destroy) {
    if (!context_) fail("cannot set up", "libmodbus");
    modbus_set_socket(get(), socket.release());
}

Context::Context(const Place& place, bool listens)
    : context_(
          modbus_new_rtu(place.device.c_str(), static_cast<int>(place.line.baudrate),
                         static_cast<char>(place.line.parity), place.line.data_bits, place.line.stop_bits),
          destroy) {
    lock_ = lock_line(place.device);
    if (!lock_ && errno == EBUSY) throw std::runtime_error("another program has " + printable(place.device));
    if (listens) hush_line(lock_.get());
    if (!context_ || modbus_connect(get()) != 0) {
        const int error = errno;
        fail("cannot open", fmt::format("{} as a serial line at {}", place.device, place.line.to_string()),
             error);
    }
    if (listens) hush_line(fd());
    // libmodbus runs a rate that it has no name for at 9600.
    const std::uint32_t rate = place.line.baudrate;
    if (wrong_speed(fd(), rate) && !set_any_speed(fd(), rate)) {
        const int error = errno;
        fail("cannot set", fmt::format("{} to {} baud", place.device, rate), error);
    }
    if (const auto fault = wrong_speed(fd(), rate))
        throw std::runtime_error(fmt::format("{}: {}", printable(place.device), *fault));
    modbus_flush(get());  // what came before now was meant for someone else
}

void Context::destroy(modbus_t* context) {
    modbus_close(context);
    modbus_free(context);
}

std::string describe(modbus::Exception exception) {
    const int code = static_cast<int>(exception);
    return fmt::format("exception {} ({})", code,
                       has_name(exception) ? modbus_strerror(MODBUS_ENOBASE + code) : "not a standard code");
}

}  // namespace coilgate::tools
