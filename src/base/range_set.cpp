#include "base/range_set.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate {
namespace {

/// The first range that ends at or after `number`.
template <typename Ranges>
auto reaching(Ranges& ranges, std::uint32_t number) {
    return std::ranges::lower_bound(ranges, number, {}, &Range::last);
}

}  // namespace

RangeSet::RangeSet(std::initializer_list<Range> ranges) {
    for (const Range range : ranges) add(range);
}

RangeSet RangeSet::parse(std::string_view text, std::uint32_t min, std::uint32_t max) {
    RangeSet set;
    for (const std::string_view piece : split(text, ',')) {
        const auto dash = piece.find('-');
        const std::string_view from = trim(piece.substr(0, dash));
        const std::string_view to = dash == std::string_view::npos ? from : trim(piece.substr(dash + 1));
        if (!to_unsigned(from) || !to_unsigned(to)) {
            throw BadInput(
                fmt::format("{} is not a number or a range; write a set as in '1, 5-8'", quote(trim(piece))));
        }
        const Range range{parse_number(from, min, max), parse_number(to, min, max)};
        if (range.first > range.last)
            throw BadInput(fmt::format("the range {} runs backwards", quote(trim(piece))));
        set.add(range);
    }
    return set;
}

void RangeSet::add(Range range) {
    const auto first = reaching(ranges_, range.first == 0 ? 0 : range.first - 1);
    auto end = first;
    for (; end != ranges_.end() && end->first <= std::uint64_t{range.last} + 1; ++end) {
        range = {std::min(range.first, end->first), std::max(range.last, end->last)};
    }
    ranges_.insert(ranges_.erase(first, end), range);
}

void RangeSet::add(const RangeSet& other) {
    for (const Range range : other.ranges_) add(range);
}

bool RangeSet::covers(Range range) const {
    const auto found = reaching(ranges_, range.last);
    return found != ranges_.end() && found->first <= range.first;
}

bool RangeSet::covers(const RangeSet& other) const {
    return std::ranges::all_of(other.ranges_, [this](Range range) { return covers(range); });
}

bool RangeSet::overlaps(Range range) const {
    const auto found = reaching(ranges_, range.first);
    return found != ranges_.end() && found->first <= range.last;
}

std::vector<std::uint32_t> RangeSet::members() const {
    std::vector<std::uint32_t> all;
    for (const Range range : ranges_) {
        for (std::uint64_t number = range.first; number <= range.last; ++number) {
            all.push_back(static_cast<std::uint32_t>(number));
        }
    }
    return all;
}

std::string RangeSet::to_string() const {
    std::string text;
    for (const Range range : ranges_) {
        text += fmt::format("{}{}", text.empty() ? "" : ", ", range.first);
        if (range.last != range.first) text += fmt::format("-{}", range.last);
    }
    return text;
}

}  // namespace coilgate
