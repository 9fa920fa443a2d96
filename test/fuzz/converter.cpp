// The real link behind the real core, towards a Modbus TCP device or converter with any of the known faults.
#include <fuzzer/FuzzedDataProvider.h>

#include <deque>
#include <set>

#include "config/load.h"
#include "fuzz/targets.h"
#include "links/tcp/tcp_link.h"
#include "modbus/request.h"
#include "router/router.h"
#include "router/session.h"
#include "support/fake_clock.h"
#include "support/fake_pipe.h"

namespace coilgate::fuzz {
namespace {

using modbus::Buffer;
using modbus::Pdu;

/// Each request has an address of its own, and each register holds its address.
Pdu right_reply(const Pdu& request) {
    if (request.function() == modbus::write_register) return request;
    Pdu reply{3, low_byte(2U * request.word(3))};
    for (unsigned index = 0; index < request.word(3); ++index)
        reply.add_word(static_cast<std::uint16_t>(request.word(1) + index));
    return reply;
}

class Converter final : public router::Network {
public:
    enum Ids : std::uint8_t { kept, stamped, fixed };

    Converter(Clock& clock, FuzzedDataProvider& data, Ids ids)
        : clock_(clock), data_(data), ids_(ids), timer_(clock, [this] { act(); }) {}

    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        const io::Opener opener = [this](io::Pipe::User& user, const modbus::LineSettings&) {
            end_ = std::make_shared<test::FarEnd>(test::FarEnd{.user = &user});
            end_->on_send = [this](Bytes bytes) { hear(bytes); };
            is_open_ = false;
            timer_.soon();
            return std::make_unique<test::FakePipe>(end_);
        };
        return std::make_unique<links::TcpLink>(clock_, link, opener, feed, owed_);
    }
    std::shared_ptr<void> resolve(const std::string& /*name*/, std::uint16_t /*port*/,
                                  const Freshness& /*freshness*/, Found /*found*/) override {
        return nullptr;
    }

    bool has_mishaps = true;

private:
    struct Reply {
        TimePoint due;
        std::uint16_t transaction;
        modbus::Frame frame;
    };

    bool chance(unsigned one_in) {
        return has_mishaps && data_.ConsumeIntegral<std::uint8_t>() % one_in == 1;
    }

    void hear(Bytes bytes) {
        for (modbus::MbapFrame frame; !bytes.empty(); bytes = bytes.subspan(frame.size())) {
            frame = modbus::parse_mbap(bytes);
            const Pdu request(frame.pdu);
            require(request.function() == 3 || written_.insert(request.word(1)).second,
                    "a write is sent once");
            last_id_ = frame.transaction;
            if (chance(9)) continue;
            // Without true IDs, only a reply within the timeout and the hold is known for sure.
            const int latest = ids_ == kept ? 5000 : 990;
            const Duration delay = 1ms * (chance(4) ? data_.ConsumeIntegralInRange(0, latest) : 5);
            const Pdu reply = chance(8) ? Pdu{low_byte(request.function() | 0x80U), 2} : right_reply(request);
            line_.push_back({clock_.now() + delay, frame.transaction, {frame.unit, reply}});
            if (ids_ == kept && chance(8)) line_.push_back(line_.back());
        }
        timer_.soon();
    }

    void act() {
        if (end_->user != nullptr && !std::exchange(is_open_, true)) end_->user->opened();
        // One line, so no reply overtakes another.
        while (!line_.empty() && line_.front().due <= clock_.now()) {
            const Reply reply = line_.front();
            line_.pop_front();
            send(reply);
        }
        if (!line_.empty()) timer_.start_at(line_.front().due);
    }

    void send(const Reply& reply) {
        Buffer bytes;
        append_mbap(bytes,
                    ids_ == kept      ? reply.transaction
                    : ids_ == stamped ? last_id_
                                      : std::uint16_t{0},
                    reply.frame.unit, reply.frame.pdu);
        if (chance(3)) bytes[5] = data_.ConsumeIntegral<std::uint8_t>();
        if (chance(4)) bytes.resize(bytes.size() + data_.ConsumeIntegralInRange<std::size_t>(1, 12));
        if (chance(4)) bytes.insert(bytes.begin(), {'h', 'b'});
        const std::shared_ptr<test::FarEnd> end = end_;
        for (Bytes rest = bytes; !rest.empty() && end->user != nullptr && is_open_;) {
            const std::size_t size =
                rest.size() - data_.ConsumeIntegralInRange<std::size_t>(0, rest.size() - 1);
            end->user->received(rest.first(size));
            rest = rest.subspan(size);
            if (end->user != nullptr && ids_ == kept && chance(32)) end->user->closed(ECONNRESET, "hung up");
        }
    }

    Clock& clock_;
    FuzzedDataProvider& data_;
    Ids ids_;
    std::array<links::OwedReply, 16> slots_{};
    links::OwedReplies owed_{slots_, TimePoint()};
    std::shared_ptr<test::FarEnd> end_;
    bool is_open_ = false;
    std::uint16_t last_id_ = 0;
    std::deque<Reply> line_;
    std::set<std::uint16_t> written_;
    Timer timer_;
};

config::Config site_with(const char* option) {
    const std::string text = fmt::format(
        "config link a\noption host 127.0.0.1\n{}\n"
        "config unit\noption logical 1-2\noption link a\noption offline_after 0\n",
        option);
    const auto config = config::load_text(text, "f").config;
    require(config.has_value(), "the site loads");
    return config.value_or(config::Config{});
}

}  // namespace

void converter(Bytes input) {
    static const std::array sites{site_with(""), site_with(""), site_with("list quirk transaction_id"),
                                  site_with("option max_in_flight 3")};
    FuzzedDataProvider data(input.data(), input.size());
    const auto kind = data.ConsumeIntegralInRange<std::uint8_t>(0, sites.size() - 1);
    test::FakeClock clock;
    Converter device(clock, data, static_cast<Converter::Ids>(kind % 3));
    router::Router router(clock, device);
    router.configure(sites.at(kind));
    router::Session master(router, {.door = "mqtt"});
    std::uint16_t address = 1000;
    unsigned answered = 0;
    const auto ask = [&](std::uint8_t choice) {
        address += 100;
        const Pdu request = choice % 5 == 4 ? modbus::make_write(6, address, std::array{address})
                                            : modbus::make_read(3, address, 1U + choice % 5);
        master.submit({.unit = static_cast<modbus::UnitId>(1 + choice / 5 % 2),
                       .pdu = request,
                       .deadline = clock.now() + (choice < 240 ? 3000ms : 100ms),
                       .policy = rules::Action::allow},
                      [&answered, request](const router::Result& result) {
                          if (!result.succeeded()) return;
                          require(result.pdu == right_reply(request), "a reply was sent as that request's");
                          ++answered;
                      });
    };
    for (int step = 0; step < 100 && data.remaining_bytes() > 0; ++step) {
        ask(data.ConsumeIntegral<std::uint8_t>());
        clock.advance(4ms * data.ConsumeIntegral<std::uint8_t>());
    }
    device.has_mishaps = false;
    clock.advance(20s);
    for (int count = 0; count < 3; ++count, clock.advance(3s)) {
        answered = 0;
        ask(0);
    }
    require(answered == 1, "the link recovers");
}

}  // namespace coilgate::fuzz
