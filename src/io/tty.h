// A serial device, opened by libmodbus. Every method may block.
#pragma once

#include <string>

#include "base/descriptor.h"
#include "base/pinned.h"
#include "config/model.h"

struct _modbus;  // NOLINT(bugprone-reserved-identifier): libmodbus's name

namespace coilgate::io {

/// The methods that can fail return false, and leave the cause in `error` and `reason`.
class Tty : Pinned {
public:
    explicit Tty(const config::Port& port)
        : device_(port.device), rs485_(port.rs485), listens_(port.listen_only) {}
    ~Tty() { close(); }

    bool open(const modbus::LineSettings& line);
    bool set_line(const modbus::LineSettings& line);
    /// Sends with the transmitter switched on by RTS, and returns when the last bit has left.
    bool send_with_rts(Bytes frame);
    /// Drops what has not been sent, and gives the device its old settings back.
    void close();

    int descriptor() const;

    int error = 0;
    std::string reason;

private:
    bool failed(std::string_view action);
    bool set_rts(bool sending);

    std::string device_;
    Descriptor lock_;
    config::Rs485 rs485_;
    bool listens_;
    modbus::LineSettings line_;
    _modbus* context_ = nullptr;
};

}  // namespace coilgate::io
