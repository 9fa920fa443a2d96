#include "points/gathering.h"

#include <algorithm>
#include <utility>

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

void Gathering::follow(const Gathering& earlier) {
    before_.resize(others_.size(), {.quality = Quality::unknown});
    for (std::size_t index = 0; index < earlier.before_.size(); ++index) {
        const auto own = std::ranges::find(others_, earlier.others_[index]);
        if (own != others_.end() && earlier.before_[index].quality == Quality::good)
            before_[static_cast<std::size_t>(own - others_.begin())] = earlier.before_[index];
    }
}

std::size_t Gathering::unread() const {
    return static_cast<std::size_t>(std::ranges::find(before_, Quality::unknown, &Found::quality) -
                                    before_.begin());
}

const Piece& Gathering::current() const {
    if (unread() < others_.size()) return others_[unread()];
    return has_main_ ? others_[after_.size()] : main_;
}

bool Gathering::take(const router::Result& answer) {
    const std::size_t count = others_.size();
    before_.resize(count, {.quality = Quality::unknown});
    if (const std::size_t index = unread(); index < count) {
        before_[index] = found_in(others_[index], answer);
        return true;
    }
    if (std::exchange(has_main_, true)) {
        after_.push_back(found_in(current(), answer));
    } else {
        answer_ = answer;
        if (!answer.succeeded()) return false;
        in_main_ = found_in(main_, answer);
    }
    if (after_.size() < count) return true;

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
    has_main_ = false;
    ++tries_;
    return again;
}

void Gathering::find(const profile::Point& point, Found& found) const {
    if (in_main_.quality == Quality::good && lies_in_main(point)) {
        const auto words =
            std::span(in_main_.raw)
                .subspan((std::size_t{point.address} - main_.address) * (point.wide ? 2 : 1), point.quantity);
        found.raw.assign(words.begin(), words.end());
        found.quality = Quality::good;
        return found.detail.reset();
    }
    found.raw.clear();
    for (const Piece& piece : profile::Layout(point)) {
        const bool is_main = main_.covers(piece);
        const auto other =
            std::ranges::find_if(others_, [&](const Piece& each) { return each.covers(piece); });
        const Found& from = is_main ? in_main_ : before_[static_cast<std::size_t>(other - others_.begin())];
        found.quality = from.quality;
        found.detail = from.detail;
        if (found.quality != Quality::good) return;
        const std::size_t lead = std::size_t{piece.address} - (is_main ? main_ : *other).address;
        const auto words = std::span(from.raw).subspan(lead * (piece.wide ? 2 : 1), piece.words());
        found.raw.insert(found.raw.end(), words.begin(), words.end());
    }
}

}  // namespace coilgate::points
