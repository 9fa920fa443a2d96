#include "points/profile/layout.h"

#include <algorithm>

namespace coilgate::profile {
namespace {

Piece whole_piece(const Point& point) { return {point.table, point.wide, point.address, point.extent()}; }

}  // namespace

Layout::Layout(const Point& point) {
    if (point.formula) return;
    if (point.second_address) {
        pieces_.at(size_++) = {point.table, false, point.address, 1};
        pieces_.at(size_++) = {point.table, false, *point.second_address, 1};
        main_ = point.word_order == Order::big ? 1 : 0;  // the low half
    } else {
        pieces_.at(size_++) = whole_piece(point);
    }
    if (point.factor) pieces_.at(size_++) = whole_piece(*point.factor);
    if (point.anchor) pieces_.at(size_++) = {Table::holding, false, point.anchor->address, 2};
}

Piece hull(const Piece& one, const Piece& other) {
    const std::uint16_t first = std::min(one.address, other.address);
    const std::uint32_t last = std::max(one.span().last, other.span().last);
    return {one.table, one.wide, first, static_cast<std::uint16_t>(last - first + 1)};
}

void add_uncovered(const Point& point, const Piece& read, std::vector<Piece>& pieces) {
    // Within a SunSpec model a short gap may be read, and its factors mostly lie side by side.
    constexpr unsigned longest_joined = 8;
    for (const Piece& piece : Layout(point)) {
        if (read.covers(piece) ||
            std::ranges::any_of(pieces, [&](const Piece& each) { return each.covers(piece); }))
            continue;
        const auto near = std::ranges::find_if(pieces, [&](const Piece& each) {
            return point.anchor && each.is_like(piece) && hull(each, piece).extent <= longest_joined;
        });
        if (near != pieces.end()) {
            *near = hull(*near, piece);
        } else {
            pieces.push_back(piece);
        }
    }
}

}  // namespace coilgate::profile
