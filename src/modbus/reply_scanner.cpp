#include "modbus/reply_scanner.h"

#include <algorithm>

#include "modbus/request.h"

namespace coilgate::modbus {

ReplyScanner::ReplyScanner(Framing framing, UnitId unit, const Pdu& request, bool expect_echo, Quirks quirks,
                           Markers markers)
    : framing_(framing),
      request_{unit, request},
      sent_(encode(framing, unit, request)),
      expect_echo_(expect_echo),
      quirks_(quirks),
      markers_(markers) {}

std::optional<Pdu> ReplyScanner::add(Bytes bytes) {
    input_.insert(input_.end(), bytes.begin(), bytes.end());
    if (heard_.size() < 2 * max_ascii_size) heard_.insert(heard_.end(), bytes.begin(), bytes.end());
    return scan(false);
}

std::optional<Pdu> ReplyScanner::fall_silent() { return scan(true); }

std::optional<Pdu> ReplyScanner::scan(bool silent) {
    Bytes rest = input_;
    Step step;
    while (!rest.empty() && !step.reply) {
        step = framing_ == Framing::rtu ? rtu_step(rest, silent) : ascii_step(rest, silent);
        if (step.size == 0) break;
        rest = rest.subspan(step.size);
    }
    input_.erase(input_.begin(), input_.end() - static_cast<std::ptrdiff_t>(rest.size()));
    return step.reply;
}

std::size_t ReplyScanner::reply_so_far() const {
    // The unit and the function; in ASCII, where an exception changes the next digit, the colon and the unit.
    const bool rtu = framing_ == Framing::rtu;
    const auto same = [rtu](std::uint8_t heard, std::uint8_t sent) {
        return heard == sent ||
               (rtu ? heard == (sent | exception_flag) : sent >= 'A' && heard == sent + 'a' - 'A');
    };
    for (Bytes rest = input_; !rest.empty(); rest = rest.subspan(1)) {
        const std::size_t size = std::min<std::size_t>(rest.size(), rtu ? 2 : 3);
        const bool any_unit = quirks_.has(Quirk::unit_id);
        const std::size_t from = any_unit && rtu ? 1 : 0;
        const std::size_t to = any_unit && !rtu ? 1 : size;
        if ((from > 0 || rest[0] == sent_[0]) &&
            std::ranges::equal(rest.first(to).subspan(from), sent().first(to).subspan(from), same))
            return rest.size();
    }
    return 0;
}

std::optional<ReplyScanner::Hint> ReplyScanner::hint() const {
    constexpr std::array candidates{Quirk::wide_registers, Quirk::swapped_crc, Quirk::unit_id};
    // Each set comes after its subsets, so the first that helps has no quirk to spare.
    for (unsigned set = 1; !heard_.empty() && set < 1U << candidates.size(); ++set) {
        ReplyScanner trial(framing_, request_.unit, request_.pdu, expect_echo_, quirks_, markers_);
        std::optional<Quirk> named;
        for (std::size_t index = 0; index < candidates.size(); ++index) {
            if ((set >> index & 1) == 0 || quirks_.has(candidates[index])) continue;
            trial.quirks_.add(candidates[index]);
            named = candidates[index];
        }
        if (named && (trial.add(heard_) || trial.fall_silent())) return Hint{*named, trial.replier_};
    }
    return std::nullopt;
}

// A line may have devices of both kinds.
std::optional<Frame> ReplyScanner::decode(Bytes frame) const {
    std::optional<Frame> decoded = decode_rtu(frame);
    if (decoded || !quirks_.has(Quirk::swapped_crc) || frame.size() <= rtu_overhead) return decoded;
    Buffer swapped(frame.begin(), frame.end());
    std::iter_swap(swapped.end() - 2, swapped.end() - 1);
    return decode_rtu(swapped);
}

// An echo is looked for also where none is expected: the first 7 bytes of some read requests are a valid
// reply.
bool ReplyScanner::awaits_echo() const {
    return !saw_echo_ && (expect_echo_ || !reply_may_repeat(request_.pdu));
}

ReplyScanner::Step ReplyScanner::noise(std::size_t size) {
    saw_noise_ = true;
    return {size};
}

ReplyScanner::Step ReplyScanner::whole_frame(const Frame& frame, std::size_t size) {
    if (!is_asked(frame.unit)) return {size};
    if (frame == request_ && awaits_echo()) {
        saw_echo_ = true;
        return {size};
    }
    replier_ = frame.unit;
    return answers(request_.pdu, frame.pdu.bytes(), quirks_) ? Step{size, frame.pdu} : noise(size);
}

ReplyScanner::Step ReplyScanner::rtu_step(Bytes input, bool silent) {
    const std::size_t common = std::min(input.size(), sent_.size());
    if (awaits_echo() && std::ranges::equal(input.first(common), sent().first(common))) {
        if (common == sent_.size()) return whole_frame(request_, common);
        if (!silent) return {};
        if (expect_echo_) return noise(common);  // an echo that was cut short
    }
    const bool ours = is_asked(UnitId{input[0]});
    const Bytes pdu = input.subspan(1);
    const bool may_be_reply = ours && may_answer(request_.pdu, pdu, quirks_);
    if (const Length marker = markers_.length_at(input); marker.kind == Length::known) {
        if (!may_be_reply || (silent && input.size() == marker.size)) return {marker.size};
    } else if (marker.kind == Length::need_more && !may_be_reply && !silent) {
        return {};
    }
    if (!ours && !is_device_address(UnitId{input[0]})) return noise(1);
    const Length length = reply_length(pdu);
    if (length.kind == Length::unknown) {
        if (!may_be_reply) return noise(1);
        if (!silent && input.size() <= max_rtu_size + 1) return {};
        if (const auto frame = decode(input)) return whole_frame(*frame, input.size());
        const std::size_t size = size_by_crc(input);
        return size > 0 ? whole_frame(*decode_rtu(input.first(size)), size) : noise(1);
    }
    const std::size_t size = length.size + rtu_overhead;
    if (size > max_rtu_size) return noise(1);
    // Nothing is looked for inside a frame that may still turn out whole: its data could pass for the reply.
    if (length.kind == Length::need_more || input.size() < size) return silent ? noise(1) : Step{};
    if (const auto frame = decode(input.first(size))) return whole_frame(*frame, size);
    // Not a short one: the noise of a damaged echo, say, may be followed by the real reply.
    const bool like_reply =
        ours && answers(request_.pdu, pdu.first(length.size), quirks_) && (pdu[0] & exception_flag) == 0;
    saw_damaged_reply_ = saw_damaged_reply_ || (like_reply && (saw_echo_ || !expect_echo_));
    return noise(1);
}

ReplyScanner::Step ReplyScanner::ascii_step(Bytes input, bool silent) {
    const std::size_t size = ascii_extent(input);
    if (size == 0) return silent ? noise(input.size()) : Step{};
    const auto frame = decode_ascii(input.first(size));
    return frame ? whole_frame(*frame, size) : noise(size);
}

}  // namespace coilgate::modbus
