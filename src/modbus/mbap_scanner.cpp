#include "modbus/mbap_scanner.h"

#include <algorithm>

namespace coilgate::modbus {
namespace {

/// The header and the function.
constexpr std::size_t head_size = mbap_header_size + 1;
constexpr std::size_t longest_frame = mbap_header_size + Pdu::max_size;

/// Whether the protocol ID is 0, as far as it is there.
bool may_be_header(Bytes input) {
    return (input.size() < 3 || input[2] == 0) && (input.size() < 4 || input[3] == 0);
}

bool has_head(Bytes input) {
    return input.size() >= head_size && may_be_header(input) && input[mbap_header_size] != 0;
}

/// The frame's size by its header, or 0 if no frame can have that.
std::size_t declared_size(Bytes input) {
    const std::size_t size = mbap_header_size - 1 + word_at(input, 4);  // the length counts the unit ID too
    return size >= head_size && size <= longest_frame ? size : 0;
}

MbapFrame frame_of(Bytes input, std::size_t size) {
    return {MbapFrame::complete, word_at(input, 0), UnitId{input[6]},
            input.first(size).subspan(mbap_header_size)};
}

}  // namespace

void MbapScanner::add(Bytes bytes) {
    // A frame that has broken off must not be completed by the next heartbeat or reply.
    if (silent_ && in_frame() && (markers_.begin(bytes) || starts_sound_reply(bytes))) clear();
    silent_ = false;
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(start_));
    start_ = 0;
    input_.insert(input_.end(), bytes.begin(), bytes.end());
}

void MbapScanner::mark() {
    before_mark_ = rest().size();
    junk_ = 0;
}

void MbapScanner::skip(std::size_t size) {
    start_ += size;
    before_mark_ -= std::min(before_mark_, size);
}

bool MbapScanner::starts_reply(Bytes input) const {
    return has_head(input) && expected_(frame_of(input, head_size));
}

bool MbapScanner::starts_sound_reply(Bytes input) const {
    return starts_reply(input) && declared_size(input) > 0;
}

/// Padding and the start of the next reply can look like a header together.
bool MbapScanner::starts_foreign_frame(Bytes input) const {
    if (!has_head(input) || declared_size(input) == 0) return false;
    for (std::size_t offset = 1; offset < head_size; ++offset) {
        if (starts_reply(input.subspan(offset))) return false;
    }
    return true;
}

std::optional<MbapFrame> MbapScanner::next() {
    while (undecided()) {
        const Bytes input = rest();
        if (input.size() < head_size && may_be_header(input)) return std::nullopt;
        const bool is_reply = starts_reply(input);
        const Length marker = is_reply ? Length{} : markers_.length_at(input);
        if (marker.kind == Length::need_more) return std::nullopt;
        if (marker.kind == Length::known) {
            skip(marker.size);
            continue;
        }
        // Nothing is looked for inside a foreign frame: its data could pass for a reply.
        if (is_reply || starts_foreign_frame(input)) {
            const std::size_t size = frame_size(input);
            if (size == 0) return std::nullopt;
            began_before_mark_ = before_mark_ > 0;
            skip(size);
            return frame_of(input, size);
        }
        skip(1);
        ++junk_;
    }
    return std::nullopt;
}

/// Some devices write the length 6 into every header.
bool MbapScanner::runs_past_header(Bytes input, std::size_t declared) const {
    constexpr std::size_t size_with_length_6 = mbap_header_size + 5;
    const Bytes behind = input.subspan(declared);
    return declared == size_with_length_6 && !behind.empty() && !markers_.begin(behind) &&
           !starts_sound_reply(behind);
}

/// 0 if it has not ended yet.
std::size_t MbapScanner::frame_size(Bytes input) const {
    const std::size_t declared = declared_size(input);
    const Bytes pdu = input.subspan(mbap_header_size);
    const Length length = reply_length(pdu);
    const std::size_t counted = mbap_header_size + length.size;
    const bool has_count = length.kind == Length::known && counted <= longest_frame;
    if (pdu[0] == encapsulated_interface || (!has_count && length.kind != Length::need_more)) {
        // A device's identification may count more objects than it holds.
        if (has_count && counted <= std::min(declared, input.size())) return counted;
        if (input.size() < declared) return 0;
        if (!runs_past_header(input, declared)) return std::max(declared, head_size);
        if (has_count && counted <= input.size()) return counted;
        // Without a count, what follows may be the reply's rest or a heartbeat. So none of it is taken.
        return silent_ ? mbap_header_size : 0;
    }
    // The header may be right, and the byte count wrong.
    if (declared > 0 && declared <= input.size() && (!has_count || declared < counted)) {
        const Bytes behind = input.subspan(declared);
        if (behind.empty() ? silent_ : markers_.fill(behind) || starts_sound_reply(behind)) return declared;
    }
    return has_count && counted <= input.size() ? size_by_count(input, counted, declared) : 0;
}

/// Where something other than a frame follows, the count may have reached into what came behind this one.
std::size_t MbapScanner::size_by_count(Bytes input, std::size_t counted, std::size_t declared) const {
    const Bytes behind = input.subspan(counted);
    if (behind.empty() || starts_reply(behind)) return counted;
    for (std::size_t size = head_size; size < counted; ++size) {
        if (starts_sound_reply(input.subspan(size))) return size;
    }
    const bool doubtful =
        declared > 0 && declared < counted && !may_be_header(behind) && !markers_.begin(behind);
    return doubtful ? declared : counted;
}

}  // namespace coilgate::modbus
