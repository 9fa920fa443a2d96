#include "doors/modbus/mbap_server.h"

#include "io/outage_log.h"

namespace coilgate::listeners {

using modbus::MbapFrame;

MbapServer::MbapServer(const Context& context, rules::Caller caller)
    : Server(context, std::move(caller)), turn_(context.clock, [this] { flush(); }) {}

bool MbapServer::received(Bytes bytes) {
    io::log_frame(name_, "received", bytes);
    input_.insert(input_.end(), bytes.begin(), bytes.end());
    const std::size_t before = checked_;
    MbapFrame frame;
    while ((frame = modbus::parse_mbap(Bytes(input_).subspan(checked_))).status == MbapFrame::complete)
        checked_ += frame.size();
    if (frame.status == MbapFrame::not_modbus) return false;
    if (checked_ > before) arrivals_.push_back({checked_, context_.clock.now()});
    take_requests();
    return true;
}

void MbapServer::take_requests() {
    std::size_t taken = 0;
    auto arrival = arrivals_.begin();
    while (taken < checked_ && under_way_.size() < most_under_way && !context_.pipe.congested()) {
        const MbapFrame frame = modbus::parse_mbap(Bytes(input_).subspan(taken));
        const ReplyOrder::Serial serial = under_way_.add(frame.transaction, frame.unit, frame.pdu[0]);
        submit(frame.unit, modbus::Pdu(frame.pdu), arrival->time,
               [this, serial](const router::Result& result) { answer(serial, result); });
        taken += frame.size();
        if (taken == arrival->end) ++arrival;
    }
    arrivals_.erase(arrivals_.begin(), arrival);
    for (Arrival& each : arrivals_) each.end -= taken;
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(taken));
    checked_ -= taken;
    context_.pipe.set_reading(input_.size() < most_input);
}

void MbapServer::answer(ReplyOrder::Serial serial, const router::Result& result) {
    const ReplyOrder::Slot& asked = under_way_.at(serial);
    const bool silent = goes_unanswered(context_.settings, asked.unit, result);
    under_way_.answer(serial, silent ? modbus::Pdu() : result.reply_to(asked.function), output_);
    turn_.soon();
}

void MbapServer::flush() {
    if (!output_.empty()) {
        io::log_frame(name_, "sent", output_);
        context_.pipe.send(output_);
        output_.clear();
    }
    if (checked_ > 0) take_requests();
    tell_progress();
}

}  // namespace coilgate::listeners
