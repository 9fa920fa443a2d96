// The real links behind the real core, on fake pipes and a fake clock.
#pragma once

#include "links/bus/bus_link.h"
#include "links/tcp/tcp_link.h"
#include "support/core.h"
#include "support/fake_pipe.h"

namespace coilgate::test {

using modbus::Buffer;
using modbus::Pdu;
using router::Failure;

struct PipeNetwork : FakeNetwork {
    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        const io::Opener opener = [this](io::Pipe::User& user, const modbus::LineSettings& line) {
            return std::make_unique<FakePipe>(
                ends.emplace_back(std::make_shared<FarEnd>(FarEnd{.user = &user, .line = line})));
        };
        if (!link.traits().transaction_ids)
            return std::make_unique<links::BusLink>(*clock, link, opener, feed, *owed);
        return std::make_unique<links::TcpLink>(*clock, link, opener, feed, *owed);
    }

    Clock* clock = nullptr;
    std::array<links::OwedReply, 4> slots{};
    std::optional<links::OwedReplies> owed{std::in_place, slots, TimePoint()};
    std::vector<std::shared_ptr<FarEnd>> ends;
};

inline Buffer rtu(unsigned unit, const Pdu& pdu) {
    return encode(modbus::Framing::rtu, static_cast<modbus::UnitId>(unit), pdu);
}

class Link : public CoreOn<PipeNetwork> {
protected:
    void start(const std::string& options, const std::string& more = "") {
        network.clock = &clock;
        configure("config link a\n" + options + "\n" + more);
    }
    Results& send(unsigned unit, const Pdu& pdu) {
        Results& results = ask(alice, unit, pdu, {router::Target::units, "a"}, 60s);
        clock.advance();
        return results;
    }
    FarEnd& far() { return *network.ends.back(); }
    std::size_t all_sent() const {
        std::size_t count = 0;
        for (const auto& end : network.ends) count += end->sent.size();
        return count;
    }
    void open() {
        far().user->opened();
        clock.advance();
    }
    void hear(Bytes bytes) {
        far().user->received(bytes);
        clock.advance();
    }
    /// Checks that the next frame goes out after exactly that long.
    void expect_sent_after(Duration time) {
        const std::size_t before = far().sent.size();
        clock.advance(time - 1ns);
        EXPECT_EQ(far().sent.size(), before);
        clock.advance(1ns);
        EXPECT_EQ(far().sent.size(), before + 1);
    }
};

inline Buffer mbap(std::uint16_t transaction, unsigned unit, const Pdu& pdu) {
    Buffer frame;
    append_mbap(frame, transaction, static_cast<modbus::UnitId>(unit), pdu);
    return frame;
}

class Tcp : public Link {
protected:
    void start(const std::string& options = "") { Link::start("option host 127.0.0.1\n" + options); }
    /// Has a connection open, and one reply behind it.
    void warm_up(const std::string& options = "") {
        start(options);
        send(1, read(0));
        open();
        answer(value(0));
        clock.advance(1s);
    }
    std::uint16_t last_id() { return modbus::parse_mbap(far().sent.back()).transaction; }
    /// With the ID and the unit of the last request.
    void answer(const Pdu& pdu) { hear(mbap(last_id(), far().sent.back()[6], pdu)); }
};

}  // namespace coilgate::test
