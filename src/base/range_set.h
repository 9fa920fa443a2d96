#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace coilgate {

/// The numbers from `first` to `last`, both included.
struct Range {
    std::uint32_t first = 0;
    std::uint32_t last = 0;

    bool operator==(const Range&) const = default;
};

/// A set of numbers, kept as sorted ranges that neither overlap nor touch.
class RangeSet {
public:
    RangeSet() = default;
    RangeSet(std::initializer_list<Range> ranges);

    /// Reads "502, 5020-5025". Throws BadInput unless every number lies in [min, max].
    static RangeSet parse(std::string_view text, std::uint32_t min, std::uint32_t max);

    void add(Range range);
    void add(const RangeSet& other);

    bool empty() const { return ranges_.empty(); }
    bool contains(std::uint32_t number) const { return covers({number, number}); }
    bool covers(Range range) const;
    bool covers(const RangeSet& other) const;
    bool overlaps(Range range) const;
    const std::vector<Range>& ranges() const { return ranges_; }
    /// Every member, in order. For sets that are known to be small.
    std::vector<std::uint32_t> members() const;
    std::string to_string() const;

    bool operator==(const RangeSet&) const = default;

private:
    std::vector<Range> ranges_;
};

}  // namespace coilgate
