// A UDP listener, with a device behind it.
#include <fuzzer/FuzzedDataProvider.h>

#include "config/load.h"
#include "doors/modbus/datagram_server.h"
#include "fuzz/targets.h"
#include "modbus/request.h"
#include "router/router.h"
#include "support/fake_clock.h"

namespace coilgate::fuzz {
namespace {

class CountingDevice final : public router::Network {
public:
    std::unique_ptr<router::Link> open(const config::Link& /*link*/, router::Feed& feed) override {
        feed_ = &feed;
        return nullptr;
    }
    std::shared_ptr<void> resolve(const std::string& /*name*/, std::uint16_t /*port*/,
                                  const Freshness& /*freshness*/, Found /*found*/) override {
        return nullptr;
    }

    void serve() {
        while (router::Exchange* exchange = feed_->peek()) {
            feed_->take(*exchange);
            const std::uint8_t function = exchange->pdu.function();
            if (!modbus::is_read(function)) ++writes;
            feed_->finish(*exchange,
                          {.pdu = modbus::Pdu::exception_reply(function, modbus::Exception::device_busy)});
        }
    }

    unsigned writes = 0;

private:
    router::Feed* feed_ = nullptr;
};

}  // namespace

void udp(Bytes input) {
    static const config::Config site =
        config::load_text("config link a\noption host 127.0.0.1\n", "f").config.value_or(config::Config{});
    FuzzedDataProvider data(input.data(), input.size());
    const bool mbap = data.ConsumeBool();
    config::Listener settings{.max_clients = 2, .link = "a"};
    settings.type = mbap ? config::Transport::udp : config::Transport::rtu_over_udp;
    test::FakeClock clock;
    CountingDevice device;
    router::Router router(clock, device);
    router.configure(site);
    listeners::DatagramServer server(clock, router, settings, [&](const io::Path& /*path*/, Bytes reply) {
        require(
            mbap ? modbus::parse_mbap(reply).size() == reply.size() : modbus::decode_rtu(reply).has_value(),
            "a reply is one frame");
    });
    const auto settle = [&] {
        device.serve();
        clock.advance();
    };
    for (int step = 0; step < 100 && data.remaining_bytes() > 0; ++step) {
        const auto choice = data.ConsumeIntegral<std::uint8_t>();
        const std::string bytes = data.ConsumeRandomLengthString(300);
        modbus::Buffer datagram(bytes.begin(), bytes.end());
        // Or nearly all would end at the length or the CRC.
        if (choice % 8 != 0 && bytes.size() >= 3 && bytes.size() <= 255) {
            const modbus::UnitId unit{datagram[1]};
            const modbus::Pdu pdu(as_bytes(bytes).subspan(2));
            datagram = mbap ? modbus::Buffer() : encode(modbus::Framing::rtu, unit, pdu);
            if (mbap) append_mbap(datagram, as_bytes(bytes)[0], unit, pdu);
        }
        const io::Path path{{{}, static_cast<std::uint16_t>(choice / 64)}};
        const std::uint64_t ignored = server.ignored();
        server.received(path, datagram);
        require(server.masters() <= 2, "max_clients holds");
        if (choice % 8 < 4 || server.ignored() != ignored) continue;
        settle();
        const unsigned writes = device.writes;
        server.received(path, datagram);
        settle();
        require(device.writes == writes, "a copy of a write is not carried out");
        if (choice % 8 == 7) clock.advance(31s);
    }
    clock.advance(10s);
    require(!server.busy(), "each request is answered");
}

}  // namespace coilgate::fuzz
