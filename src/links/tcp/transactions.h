// The transaction IDs of one link's requests.
#pragma once

#include <cstdint>

namespace coilgate::links {

class Transactions {
public:
    /// Lower IDs are never used. Devices put them into frames that nobody has asked for, and zeros pad.
    static constexpr std::uint16_t first = 16;
    static constexpr unsigned most_recent = 64;

    std::uint16_t next() {
        if (recent_ < most_recent) ++recent_;
        return last_ = last_ == UINT16_MAX ? first : static_cast<std::uint16_t>(last_ + 1);
    }
    /// Whether it is that of the request with ID `from`, or of a later one.
    bool is_since(std::uint16_t id, std::uint16_t from) const { return id >= first && age(id) <= age(from); }
    bool is_recent(std::uint16_t id) const { return id >= first && age(id) < recent_; }

private:
    unsigned age(std::uint16_t id) const {
        return id <= last_ ? unsigned{last_} - id : unsigned{last_} + (UINT16_MAX + 1U - first) - id;
    }

    std::uint16_t last_ = first - 1;
    unsigned recent_ = 0;
};

}  // namespace coilgate::links
