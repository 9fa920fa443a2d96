// The replies to recent reads, of all devices.
#pragma once

#include <cstdint>
#include <list>
#include <map>

#include "router/attempt.h"

namespace coilgate::router {

class Cache {
public:
    static constexpr std::size_t capacity = 2048;
    using Key = std::pair<std::uint64_t, ReadKey>;

    std::uint64_t new_device_id() { return ++devices_; }

    /// `version` counts the writes to the unit that had ended when the read was sent.
    void store(Key key, std::uint64_t version, const modbus::Pdu& reply, TimePoint now);
    /// The reply, if it is of this version and was stored after `since`; else null.
    const modbus::Pdu* find(Key key, std::uint64_t version, TimePoint since) const;

    struct Wider {
        modbus::ReadSpan span;
        const modbus::Pdu* reply = nullptr;
        TimePoint stored;
    };
    /// The same among all reads that have the span within them: the latest, so that no value goes back in
    /// time.
    Wider find_wider(std::uint64_t device, modbus::ReadSpan span, std::uint64_t version,
                     TimePoint since) const;

private:
    struct Entry {
        Key key;
        std::uint64_t version = 0;
        TimePoint stored;
        modbus::Pdu reply;
    };

    std::list<Entry> entries_;  // the oldest first
    std::map<Key, std::list<Entry>::iterator> index_;
    std::uint64_t devices_ = 0;
};

}  // namespace coilgate::router
