#include "cli/tools/client.h"

#include <thread>

#include "cli/tools/rtu_input.h"
#include "cli/tools/sockets.h"
#include "modbus/request.h"

namespace coilgate::tools {
namespace {

using modbus::MbapFrame;
using modbus::Pdu;
using modbus::UnitId;

constexpr Duration broadcast_turnaround = 100ms;  // MSL 2.4.1

}  // namespace

Outcome Client::exchange(UnitId unit, const Pdu& request) {
    if (!context_) {
        input_.clear();
        requests_ = 0;
        context_ = place_.serial() ? Context(place_) : Context(connect_to(place_, timeout_));
    }
    ++requests_;
    const int fd = context_->fd();
    std::array<std::uint8_t, 1 + Pdu::max_size> raw{number(unit)};
    std::ranges::copy(request.bytes(), raw.begin() + 1);
    if (place_.serial()) std::this_thread::sleep_for(place_.line.silence());
    const bool sent =
        modbus_send_raw_request(context_->get(), raw.data(), static_cast<int>(1 + request.size())) > 0;
    if (place_.serial()) {
        if (!sent) fail("cannot write to", place_.device);
        return receive_rtu(fd, unit, request);
    }
    Outcome outcome = sent ? receive_tcp(fd, unit, request) : Outcome{Outcome::disconnected};
    if (outcome.status == Outcome::corrupt || outcome.status == Outcome::disconnected) context_.reset();
    return outcome;
}

// libmodbus gives every raw request transaction 0, so it is the unit ID that tells replies apart,
// once a connection has carried more than one request.
Outcome Client::receive_tcp(int fd, UnitId unit, const Pdu& request) {
    const TimePoint deadline = now() + timeout_;
    Outcome outcome;
    while (outcome.status == Outcome::timed_out) {
        const MbapFrame frame = modbus::parse_mbap(input_);
        if (frame.status == MbapFrame::incomplete) {
            if (now() >= deadline || !wait_for(fd, POLLIN, deadline)) break;
            if (!read_some(fd, input_)) outcome.status = Outcome::disconnected;
            continue;
        }
        if (frame.status == MbapFrame::not_modbus || frame.transaction != 0 ||
            !modbus::answers(request, frame.pdu)) {
            outcome.status = Outcome::corrupt;
            break;
        }
        const Pdu reply(frame.pdu);
        input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(frame.size()));
        if (frame.unit == unit || (unit == modbus::direct_unit && requests_ == 1))
            return {Outcome::replied, reply, outcome.others};
        if (from_device(reply)) outcome.others.add({number(frame.unit), number(frame.unit)});
    }
    return outcome;
}

Outcome Client::receive_rtu(int fd, UnitId unit, const Pdu& request) {
    const modbus::LineSettings& line = place_.line;
    const TimePoint sent = now() + line.transmit_time(request.size() + modbus::rtu_overhead);
    if (unit == modbus::broadcast_unit) {
        std::this_thread::sleep_until(sent + broadcast_turnaround);
        return {Outcome::replied, modbus::acknowledgement(request)};
    }
    const Expectation expected = [&](UnitId, Bytes start) {
        return modbus::may_answer(request, start) ? std::optional(modbus::reply_length(start)) : std::nullopt;
    };
    // The timeout is for the first byte. A reply that has begun may finish, but endless noise may not.
    const TimePoint deadline = sent + timeout_;
    const TimePoint limit = deadline + 2 * line.transmit_time(modbus::max_rtu_size) + 10 * frame_gap(line);
    Outcome outcome;
    while (now() < (input_.empty() ? deadline : limit)) {
        const bool paused = !wait_for(fd, POLLIN, input_.empty() ? deadline : now() + frame_gap(line));
        if (!paused && !read_some(fd, input_)) fail("lost", place_.device, EIO);
        if (paused && !input_.empty()) outcome.status = Outcome::corrupt;
        while (const auto frame = take_rtu(input_, paused, expected)) {
            if (frame->unit == unit) return {Outcome::replied, frame->pdu, outcome.others};
            if (from_device(frame->pdu)) outcome.others.add({number(frame->unit), number(frame->unit)});
        }
    }
    if (!input_.empty()) outcome.status = Outcome::corrupt;
    return outcome;
}

bool from_device(const Pdu& reply) {
    return reply.exception() != modbus::Exception::gateway_path_unavailable &&
           reply.exception() != modbus::Exception::gateway_target_failed;
}

}  // namespace coilgate::tools
