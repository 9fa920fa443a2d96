#include "modbus/request_scanner.h"

#include <algorithm>

namespace coilgate::modbus {
namespace {

/// A transmitter that switches on or off can leave a byte or two. More than that is a damaged frame, and what
/// looks like a request inside it is data.
constexpr std::size_t most_strays = 2;

}  // namespace

void RequestScanner::sent(Bytes frame, bool repeats) {
    echo_.clear();
    if (echoes_ || !repeats) echo_.assign(frame.begin(), frame.end());
}

RequestScanner::Heard RequestScanner::add(Bytes bytes, bool after_gap) {
    if (lost_ && !after_gap) return {};
    lost_ = false;
    if (after_gap && input_.empty()) strays_ = 0;
    if (after_gap && !input_.empty()) gaps_.push_back(input_.size());
    input_.insert(input_.end(), bytes.begin(), bytes.end());
    return scan(false);
}

RequestScanner::Heard RequestScanner::fall_silent() {
    Heard heard = scan(true);
    lost_ = false;
    strays_ = 0;
    return heard;
}

void RequestScanner::drop(std::size_t size) {
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(size));
    if (std::ranges::find(gaps_, size) != gaps_.end()) strays_ = 0;
    std::erase_if(gaps_, [size](std::size_t gap) { return gap <= size; });
    for (std::size_t& gap : gaps_) gap -= size;
}

void RequestScanner::skip_noise(Heard& heard) {
    if (framing_ == Framing::ascii) {
        const std::size_t extent = ascii_extent(input_);
        const std::size_t size = extent > 0 ? extent : input_.size();
        if (size > most_strays) heard.emplace_back();
        return drop(size);
    }
    if (++strays_ <= most_strays) return drop(1);
    heard.emplace_back();
    lost_ = gaps_.empty();
    drop(lost_ ? input_.size() : gaps_.front());
}

RequestScanner::Heard RequestScanner::scan(bool silent) {
    Heard heard;
    while (!input_.empty()) {
        Match match = match_echo(silent);
        if (match.kind == Match::nothing)
            match = framing_ == Framing::rtu ? match_rtu(silent) : match_ascii(silent);
        if (match.kind == Match::need_more) break;
        if (match.kind == Match::nothing) {
            skip_noise(heard);
            continue;
        }
        const Bytes frame = Bytes(input_).first(match.size);
        if (match.kind == Match::request)
            heard.push_back(framing_ == Framing::rtu ? decode_rtu(frame) : decode_ascii(frame));
        if (match.kind == Match::foreign) heard.emplace_back();
        if (match.kind == Match::echo) echoes_ = true;
        quiet_ = quiet_ || !echo_.empty();
        echo_.clear();
        strays_ = 0;
        drop(match.size);
    }
    return heard;
}

RequestScanner::Match RequestScanner::match_echo(bool silent) const {
    const std::size_t common = std::min(input_.size(), echo_.size());
    if (echo_.empty() || !std::ranges::equal(Bytes(input_).first(common), Bytes(echo_).first(common)))
        return {};
    if (common < echo_.size()) return {silent ? Match::nothing : Match::need_more};
    // A reply of 7 bytes and a 0 can be a read request, which a line that is not known to echo must not lose.
    const bool may_be_request =
        !echoes_ && framing_ == Framing::rtu && match_rtu(true).kind == Match::request;
    return may_be_request ? Match{} : Match{Match::echo, common};
}

RequestScanner::Match RequestScanner::match_length(Length length, Match::Kind kind, bool silent) const {
    const Bytes input = input_;
    const Match waiting{silent ? Match::nothing : Match::need_more};
    if (length.kind == Length::need_more) return waiting;
    if (length.kind == Length::known) {
        const std::size_t size = length.size + rtu_overhead;
        if (size > max_rtu_size) return {};
        if (input.size() < size) return waiting;
        return crc16(input.first(size)) == 0 ? Match{kind, size} : Match{};
    }
    if (kind == Match::foreign && strays_ > 0) return {};  // more likely the inside of a damaged frame
    // Another device's frame may end at any gap. One that is acted on must be sure of its end, so it needs
    // silence.
    for (const std::size_t gap : gaps_) {
        if (kind == Match::foreign && size_by_crc(input.first(gap)) > 0) return {kind, gap};
    }
    if (!silent && input.size() <= max_rtu_size + 1) return waiting;
    const std::size_t size = size_by_crc(input);
    return size > 0 ? Match{kind, size} : Match{};
}

RequestScanner::Match RequestScanner::match_rtu(bool silent) const {
    const UnitId unit{input_[0]};
    const Bytes pdu = Bytes(input_).subspan(1);
    const bool own = is_own_(unit);
    if (!own && unit != broadcast_unit && !is_device_address(unit)) return {};
    const bool is_exception = !pdu.empty() && (pdu[0] & exception_flag) != 0;
    if (!pdu.empty() && pdu[0] == 0) return {};
    const Match as_request =
        is_exception ? Match{}
                     : match_length(request_length(pdu), own ? Match::request : Match::foreign, silent);
    if (own || unit == broadcast_unit || as_request.size > 0) return as_request;
    const Match as_reply = match_length(reply_length(pdu), Match::foreign, silent);
    return as_reply.kind != Match::nothing ? as_reply : as_request;
}

RequestScanner::Match RequestScanner::match_ascii(bool silent) const {
    const std::size_t size = ascii_extent(input_);
    if (size == 0) return {silent ? Match::nothing : Match::need_more};
    const auto frame = decode_ascii(Bytes(input_).first(size));
    if (!frame) return {};
    return {is_own_(frame->unit) && !frame->pdu.exception() ? Match::request : Match::foreign, size};
}

}  // namespace coilgate::modbus
