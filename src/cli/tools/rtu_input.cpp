#include "cli/tools/rtu_input.h"

#include <algorithm>

namespace coilgate::tools {

using modbus::Length;

Duration frame_gap(const modbus::LineSettings& line) { return std::max<Duration>(50ms, line.silence()); }

std::optional<modbus::Frame> take_rtu(modbus::Buffer& input, bool paused, const Expectation& expected,
                                      bool swapped_crc) {
    const auto keep_last = [&](std::size_t count) {
        input.erase(input.begin(), input.end() - static_cast<std::ptrdiff_t>(std::min(count, input.size())));
    };
    for (Bytes rest = input; !rest.empty(); rest = rest.subspan(1)) {
        const auto length = expected(modbus::UnitId{rest[0]}, rest.subspan(1));
        if (!length || length->size > modbus::Pdu::max_size) continue;
        if (length->kind == Length::unknown && !paused) continue;
        const std::size_t size =
            length->kind == Length::known ? length->size + modbus::rtu_overhead : rest.size();
        if (length->kind == Length::need_more || size > rest.size()) {
            if (paused) continue;
            break;  // the data of a frame under way must not be searched for frames
        }
        auto frame = modbus::decode_rtu(rest.first(size));
        if (!frame && swapped_crc && size > modbus::rtu_overhead) {
            modbus::Buffer turned(rest.begin(), rest.begin() + static_cast<std::ptrdiff_t>(size));
            std::swap(turned[size - 2], turned[size - 1]);
            frame = modbus::decode_rtu(turned);
        }
        if (frame) {
            keep_last(rest.size() - size);
            return frame;
        }
    }
    keep_last(paused ? 0 : modbus::max_rtu_size);
    return std::nullopt;
}

}  // namespace coilgate::tools
