#include "points/gathering.h"

#include <algorithm>

#include "base/format.h"
#include "modbus/request.h"

namespace coilgate::points {
namespace {

using profile::Piece;

Gathering::Found lacking(Quality quality, std::string why) {
    return {{}, quality, std::make_shared<const std::string>(std::move(why))};
}

Gathering::Found found_in(const Piece& piece, const router::Result& answer) {
    if (!answer.succeeded()) {
        return lacking(Quality::refused,
                       fmt::format("its factor or half at {}: {}", piece.address, answer.to_string()));
    }
    const modbus::Pdu request = Gathering::read_of(piece);
    if (modbus::is_wide_reply(request, answer.pdu) == piece.wide)
        return {modbus::read_values(request, answer.pdu)};
    return lacking(
        Quality::invalid,
        piece.wide ? "the device has 16-bit registers here; give the point wide = no"
                   : "the device has 32-bit registers here; give the point a 32-bit type, and not wide = no");
}

}  // namespace

Gathering::Gathering(const profile::Point& point) : Gathering(profile::Layout(point).main()) { add(point); }

modbus::Pdu Gathering::read_of(const Piece& piece) {
    return modbus::make_read(static_cast<std::uint8_t>(piece.table), piece.address, piece.extent);
}

const Piece& Gathering::current() const {
    return step_ == others_.size() ? main_ : others_[step_ % (others_.size() + 1)];
}

bool Gathering::take(const router::Result& answer) {
    const std::size_t count = others_.size();
    if (step_ == count) {
        answer_ = answer;
        if (!answer.succeeded()) return false;
        in_main_ = found_in(main_, answer);
    } else {
        (step_ < count ? before_ : after_).push_back(found_in(current(), answer));
    }
    if (++step_ <= 2 * count) return true;

    bool again = false;
    for (std::size_t index = 0; index < count; ++index) {
        if (after_[index].raw == before_[index].raw) continue;
        again = tries_ < most_tries;
        before_[index] = again ? std::move(after_[index])
                               : lacking(Quality::invalid,
                                         fmt::format("its factor or half at {} keeps changing as it is read",
                                                     others_[index].address));
    }
    after_.clear();
    step_ = count;
    ++tries_;
    return again;
}

void Gathering::find(const profile::Point& point, Found& found) const {
    found.raw.clear();
    for (const Piece& piece : profile::Layout(point)) {
        const bool is_main = main_.covers(piece);
        const Found& from =
            is_main ? in_main_
                    : before_[static_cast<std::size_t>(std::ranges::find(others_, piece) - others_.begin())];
        found.quality = from.quality;
        found.detail = from.detail;
        if (found.quality != Quality::good) return;
        const std::size_t lead = is_main ? std::size_t{piece.address} - main_.address : 0;
        const auto words = std::span(from.raw).subspan(lead * (piece.wide ? 2 : 1), piece.words());
        found.raw.insert(found.raw.end(), words.begin(), words.end());
    }
}

}  // namespace coilgate::points
