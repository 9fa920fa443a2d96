// Finds Modbus TCP replies in what a device sends. Devices get the header's length wrong in many ways, so a
// reply ends where its own function and byte count say. It knows no time; its user says when there is a
// pause.
#pragma once

#include <functional>
#include <optional>

#include "modbus/framing.h"
#include "modbus/markers.h"

namespace coilgate::modbus {

class MbapScanner {
public:
    /// Whether that is the start of a reply to something that was sent. It sees only the PDU's first byte.
    using Expected = std::function<bool(const MbapFrame& start)>;

    MbapScanner(Markers markers, Expected expected) : markers_(markers), expected_(std::move(expected)) {}

    void add(Bytes bytes);
    /// Nothing has come for a while, so a frame that is whole by its header has ended.
    void fall_silent() { silent_ = true; }
    /// A frame that was cut short comes as it is, and so answers no request. It is valid until add().
    std::optional<MbapFrame> next();

    /// A request is sent, and nothing else is awaited.
    void mark();
    /// Whether the last frame of next() had begun at mark().
    bool began_before_mark() const { return began_before_mark_; }
    /// The bytes since mark() that were neither a frame nor a marker.
    std::size_t junk() const { return junk_; }

    /// Whether it holds bytes that only more bytes can decide.
    bool undecided() const { return start_ < input_.size(); }
    /// Whether those have a whole header. Behind half a frame the next could not be found.
    bool in_frame() const { return input_.size() - start_ > mbap_header_size; }
    void clear() { skip(input_.size() - start_); }

private:
    Bytes rest() const { return Bytes(input_).subspan(start_); }
    void skip(std::size_t size);
    bool starts_reply(Bytes input) const;
    bool starts_sound_reply(Bytes input) const;
    bool starts_foreign_frame(Bytes input) const;
    bool runs_past_header(Bytes input, std::size_t declared) const;
    std::size_t frame_size(Bytes input) const;
    std::size_t size_by_count(Bytes input, std::size_t counted, std::size_t declared) const;

    Markers markers_;
    Expected expected_;
    Buffer input_;
    std::size_t start_ = 0;        // of what has not been looked at
    std::size_t before_mark_ = 0;  // how many of those bytes were there at mark()
    std::size_t junk_ = 0;
    bool began_before_mark_ = false;
    bool silent_ = false;
};

}  // namespace coilgate::modbus
