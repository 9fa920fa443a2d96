// Serves an RTU or ASCII master, on a serial line that other devices may share, or over TCP.
#pragma once

#include <optional>

#include "doors/modbus/server.h"
#include "modbus/request_scanner.h"

namespace coilgate::listeners {

class BusServer final : public Server {
public:
    BusServer(const Context& context, rules::Caller caller);

    bool received(Bytes bytes) override;
    void drained() override { tell_progress(); }
    void input_ended(std::function<void()> progressed) override;
    bool busy() const override {
        return awaited_ || reply_ || broadcasts_ > 0 || context_.clock.now() < sent_;
    }

private:
    void follow(const modbus::RequestScanner::Heard& heard);
    void send_reply();
    Duration silence() const { return serial_ ? line_.silence() : Duration::zero(); }

    bool serial_;
    modbus::LineSettings line_;
    modbus::RequestScanner scanner_;
    TimePoint last_byte_;
    TimePoint sent_;
    TimePoint
        echo_from_;  // a copy of the last request that ends between these is the echo of its confirmation
    TimePoint echo_until_;
    modbus::Frame request_;
    std::optional<router::Session::Ticket> awaited_;
    std::optional<modbus::Pdu> reply_;
    std::size_t broadcasts_ = 0;  // under way
    Timer silence_timer_;
    Timer reply_timer_;
};

}  // namespace coilgate::listeners
