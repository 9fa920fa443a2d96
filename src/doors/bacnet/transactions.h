// The writes that are under way or lately answered. A client that hears nothing sends its request again with
// the same invoke ID (5.4.4), and that must not write again.
#pragma once

#include <list>

#include "base/time.h"
#include "doors/bacnet/frame.h"

namespace coilgate::bacnet {

struct Transaction {
    std::uint32_t ticket = 0;
    Path path;
    std::uint8_t invoke_id = 0;
    Buffer request;
    ObjectId object;
    bool superseded = false;         ///< its client has written to that object since
    std::optional<Error> result;     ///< nothing while it is under way
    std::uint8_t count = invoke_id;  ///< how far its client has counted since
    TimePoint expires = TimePoint::max();
};

class Transactions {
public:
    static constexpr std::size_t most = 2048;
    static constexpr std::size_t most_per_address = 1024;

    /// For each confirmed request. A client that has counted all the way round to the ID of an answered write
    /// means a new one, even if it is the same again.
    void follow(const Path& path, std::uint8_t invoke_id);
    /// Null if there is none. Expired ones go here, so that they need no timer.
    Transaction* find(const Path& path, std::uint8_t invoke_id, TimePoint now);
    Transaction* find(std::uint32_t ticket);
    /// Null if there is no room: forgetting another early could repeat its write.
    Transaction* add(const Path& path, std::uint8_t invoke_id, Bytes request, ObjectId object);
    void remove(const Transaction& transaction);

private:
    std::list<Transaction> all_;
    std::uint32_t tickets_ = 0;
};

}  // namespace coilgate::bacnet
