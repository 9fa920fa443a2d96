// Where a point lies in its device. Most lie in one piece, but a half, a factor or an anchor may be
// elsewhere.
#pragma once

#include <array>

#include "points/profile/model.h"

namespace coilgate::profile {

/// Adjacent registers or bits.
struct Piece {
    Table table = Table::holding;
    bool wide = false;
    std::uint16_t address = 0;
    std::uint16_t extent = 1;

    Range span() const { return {address, std::uint32_t{address} + extent - 1}; }
    std::size_t words() const { return std::size_t{extent} * (wide ? 2 : 1); }
    /// Whether one read could have both.
    bool is_like(const Piece& other) const { return table == other.table && wide == other.wide; }
    bool covers(const Piece& other) const {
        return is_like(other) && address <= other.address && other.span().last <= span().last;
    }
    bool operator==(const Piece&) const = default;
};

/// The pieces of a point, in the order in which decode() takes their words. A computed point has none.
class Layout {
public:
    explicit Layout(const Point& point);

    const Piece* begin() const { return pieces_.data(); }
    const Piece* end() const { return pieces_.data() + size_; }
    /// The one that changes most often. The others can be read before and after it, to see that they have
    /// not.
    const Piece& main() const { return pieces_.at(main_); }

private:
    std::array<Piece, 4> pieces_;
    std::size_t size_ = 0;
    std::size_t main_ = 0;
};

/// The shortest piece that has both, which are alike.
Piece hull(const Piece& one, const Piece& other);

/// Adds those of the point's pieces that `read` does not have, unless they are there.
void add_uncovered(const Point& point, const Piece& read, std::vector<Piece>& pieces);

/// How many words decode() takes.
inline std::size_t words_of(const Point& point) {
    return std::size_t{point.quantity} + (point.factor ? point.factor->quantity : 0U) +
           (point.anchor ? 2U : 0U);
}

}  // namespace coilgate::profile
