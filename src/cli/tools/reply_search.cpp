#include "cli/tools/reply_search.h"

#include "base/format.h"
#include "cli/tools/rtu_input.h"
#include "modbus/request.h"

namespace coilgate::tools {

using modbus::Frame;
using modbus::Length;
using modbus::Pdu;
using modbus::Quirk;

bool from_device(const Pdu& reply) {
    return reply.exception() != modbus::Exception::gateway_path_unavailable &&
           reply.exception() != modbus::Exception::gateway_target_failed;
}

std::optional<Pdu> ReplySearch::take(modbus::Buffer& input, bool paused) {
    while (const auto frame = rtu_ ? next_rtu(input, paused) : next_mbap(input, paused)) {
        if (frame->unit == request_.unit || quirks_.has(Quirk::unit_id)) return frame->pdu;
        if (from_device(frame->pdu)) others_.add({number(frame->unit), number(frame->unit)});
    }
    return std::nullopt;
}

std::optional<Frame> ReplySearch::next_rtu(modbus::Buffer& input, bool paused) {
    const Expectation expected = [&](modbus::UnitId, Bytes start) {
        return modbus::may_answer(request_.pdu, start, quirks_) ? std::optional(modbus::reply_length(start))
                                                                : std::nullopt;
    };
    saw_noise_ = saw_noise_ || (paused && !input.empty());
    return take_rtu(input, paused, expected, quirks_.has(Quirk::swapped_crc));
}

// Devices get the length field wrong in many ways, so a reply ends where its own function and byte count say.
std::optional<Frame> ReplySearch::next_mbap(modbus::Buffer& input, bool paused) {
    Bytes rest = input;
    std::optional<Frame> frame;
    while (!frame && rest.size() > modbus::mbap_header_size) {
        const std::size_t length = word_at(rest, 4);  // counts the unit ID too
        const modbus::UnitId unit{rest[6]};
        const Bytes pdu = rest.subspan(modbus::mbap_header_size);
        const bool header = word_at(rest, 2) == 0 && length >= 2;
        const bool our_id = word_at(rest, 0) == only_transaction || quirks_.has(Quirk::transaction_id);
        const Length wanted = modbus::reply_length(pdu);
        if (header && modbus::may_answer(request_.pdu, pdu, quirks_) && wanted.size <= Pdu::max_size) {
            if (wanted.kind == Length::known && pdu.size() >= wanted.size) {
                if (our_id) frame = Frame{unit, Pdu(pdu.first(wanted.size))};
                rest = pdu.subspan(wanted.size);
                continue;
            }
            // If it is whole by its length field, later bytes may be a heartbeat and not its end.
            if (!paused || pdu.size() < length - 1) break;
        }
        if (header && length - 1 <= Pdu::max_size) {
            if (pdu.size() < length - 1) break;
            saw_misfit_ = saw_misfit_ || (our_id && unit == request_.unit);
            rest = pdu.subspan(length - 1);
        } else {
            saw_noise_ = saw_noise_ || rest[0] != 0;  // zeros are the padding of the reply before
            rest = rest.subspan(1);
        }
    }
    input.erase(input.begin(), input.end() - static_cast<std::ptrdiff_t>(rest.size()));
    return frame;
}

std::string ReplySearch::quirks_for(const modbus::Buffer& heard) const {
    // Each set comes after its subsets, so the first that helps has no quirk to spare.
    for (unsigned set = 1; set < 1U << modbus::quirk_names.size(); ++set) {
        ReplySearch trial(rtu_, request_, quirks_);
        std::string options;
        for (std::size_t index = 0; index < modbus::quirk_names.size(); ++index) {
            if ((set >> index & 1) == 0) continue;
            trial.quirks_.add(static_cast<Quirk>(index));
            options += fmt::format(" --quirk {}", modbus::quirk_names[index]);
        }
        modbus::Buffer input = heard;
        if (trial.take(input, true)) return options.substr(1);
    }
    return {};
}

}  // namespace coilgate::tools
