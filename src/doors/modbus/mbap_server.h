// Serves one Modbus TCP master.
#pragma once

#include <vector>

#include "doors/modbus/reply_order.h"
#include "doors/modbus/server.h"
#include "modbus/framing.h"

namespace coilgate::listeners {

class MbapServer final : public Server {
public:
    /// Further requests wait in the input, and beyond `most_input` in the master's own socket.
    static constexpr std::size_t most_under_way = 16;
    static constexpr std::size_t most_input = 8 * 1024;

    MbapServer(const Context& context, rules::Caller caller);

    bool received(Bytes bytes) override;
    void drained() override { turn_.soon(); }
    bool busy() const override { return under_way_.size() > 0 || !output_.empty() || turn_.running(); }

private:
    /// When the input up to `end` arrived. A request's deadline runs from then, however long it waits here.
    struct Arrival {
        std::size_t end;
        TimePoint time;
    };

    void take_requests();
    void answer(ReplyOrder::Serial serial, const router::Result& result);
    void flush();

    modbus::Buffer input_;
    std::size_t checked_ = 0;  // the input up to here is whole frames
    std::vector<Arrival> arrivals_;
    modbus::Buffer output_;
    ReplyOrder under_way_;
    Timer turn_;
};

}  // namespace coilgate::listeners
