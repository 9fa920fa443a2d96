#include "cli/tools/client.h"

#include <sys/socket.h>
#include <unistd.h>

#include <thread>

#include "cli/tools/callers.h"
#include "cli/tools/rtu_input.h"
#include "cli/tools/sockets.h"
#include "modbus/request.h"

namespace coilgate::tools {
namespace {

using modbus::Pdu;

constexpr Duration broadcast_turnaround = 100ms;  // MSL 2.4.1
/// A converter may pass off somebody's late reply as ours. Ours then follows it, usually within this time.
constexpr Duration second_reply_wait = 50ms;

}  // namespace

void Client::open() {
    input_.clear();
    if (place_.serial()) {
        line_.emplace(place_);
    } else if (wait_) {
        if (listener_.get() < 0) listener_ = listen_at(place_);
        socket_ = await_caller(listener_, place_, *wait_);
    } else {
        socket_ = connect_to(place_, timeout_);
    }
}

Outcome Client::exchange(modbus::UnitId unit, const Pdu& request) {
    const bool first = fd() < 0;
    if (first) open();
    modbus::Buffer frame;
    if (place_.rtu) {
        frame = modbus::encode(modbus::Framing::rtu, unit, request);
    } else {
        modbus::append_mbap(frame, only_transaction, unit, request);
    }
    if (place_.serial()) std::this_thread::sleep_for(place_.line.silence());
    const ssize_t count = place_.serial() ? write(fd(), frame.data(), frame.size())
                                          : send(fd(), frame.data(), frame.size(), MSG_NOSIGNAL);
    const bool sent = count == std::ssize(frame);
    if (!sent && !place_.stream()) fail("cannot write to", place_.to_string());
    const TimePoint out = now() + (place_.serial() ? place_.line.transmit_time(frame.size()) : Duration{});
    if (sent && place_.rtu && unit == modbus::broadcast_unit) {
        std::this_thread::sleep_until(out + broadcast_turnaround);
        return {Outcome::replied, modbus::acknowledgement(request)};
    }

    modbus::Quirks quirks = quirks_;
    if (first && !place_.rtu && unit == modbus::direct_unit) quirks.add(modbus::Quirk::unit_id);
    search_.emplace(place_.rtu, modbus::Frame{unit, request}, quirks);
    heard_.clear();
    Outcome outcome = sent ? receive(out + timeout_) : Outcome{Outcome::disconnected};
    outcome.others = search_->others();
    if (outcome.status != Outcome::replied) outcome.quirks = search_->quirks_for(heard_);
    // On a network, noise is more likely a heartbeat than what is left of the reply.
    owed_ = outcome.status == Outcome::timed_out && outcome.quirks.empty() &&
            !(place_.serial() && search_->saw_noise());
    if (outcome.status == Outcome::timed_out && search_->saw_noise()) outcome.status = Outcome::corrupt;
    if (outcome.status == Outcome::disconnected) socket_ = Descriptor();
    return outcome;
}

std::optional<Pdu> Client::linger() {
    if (!search_ || fd() < 0 || (place_.serial() && !owed_)) return std::nullopt;
    const Outcome outcome = receive(now() + (owed_ ? timeout_ : second_reply_wait));
    return outcome.status == Outcome::replied ? std::optional(outcome.reply) : std::nullopt;
}

Outcome Client::receive(TimePoint deadline) {
    const Duration gap = frame_gap(place_.line);
    // On a serial line the timeout is for the first byte. A reply that has begun may finish, but endless
    // noise may not.
    const TimePoint limit =
        deadline +
        (place_.serial() ? 2 * place_.line.transmit_time(modbus::max_rtu_size) + 10 * gap : Duration{});
    const bool misfit_before = search_->saw_misfit();
    bool paused = false;
    bool connected = true;
    for (;;) {
        const bool over = !connected || now() >= (input_.empty() ? deadline : limit);
        if (const auto reply = search_->take(input_, paused || over)) return {Outcome::replied, *reply};
        if (search_->saw_misfit() && !misfit_before) return {Outcome::corrupt};
        if (over) return {connected ? Outcome::timed_out : Outcome::disconnected};
        // A network may hold back a part of an RTU frame for long, and the CRC guards it well enough.
        const bool may_pause = !input_.empty() && !paused && (place_.serial() || !place_.rtu);
        const bool heard = wait_for(fd(), POLLIN, may_pause ? now() + gap : deadline);
        if (heard) connected = read_more();
        paused = !heard || (place_.datagrams && !place_.rtu);
    }
}

/// Returns false if the connection has ended.
bool Client::read_more() {
    modbus::Buffer piece;
    errno = 0;
    if (!read_some(fd(), piece)) {
        if (place_.stream()) return false;
        if (place_.serial()) fail("lost", place_.device, EIO);
        if (errno != 0) fail("cannot reach", place_.to_string());  // else it was an empty datagram
    }
    if (piece == place_.heartbeat) return true;
    if (place_.datagrams && !place_.rtu) input_.clear();  // one datagram never completes another
    input_.insert(input_.end(), piece.begin(), piece.end());
    if (heard_.size() < longest_datagram) heard_.insert(heard_.end(), piece.begin(), piece.end());
    return true;
}

}  // namespace coilgate::tools
