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

void add_uncovered(const Point& point, const Piece& read, std::vector<Piece>& pieces) {
    for (const Piece& piece : Layout(point)) {
        if (!read.covers(piece) && std::ranges::find(pieces, piece) == pieces.end()) pieces.push_back(piece);
    }
}

}  // namespace coilgate::profile
