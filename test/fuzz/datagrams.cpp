// The whole BACnet server, with a device behind it.
#include <fuzzer/FuzzedDataProvider.h>

#include "config/load.h"
#include "config/profile_file.h"
#include "doors/bacnet/server.h"
#include "fuzz/targets.h"
#include "modbus/request.h"
#include "router/router.h"
#include "support/fake_clock.h"

namespace coilgate::fuzz {
namespace {

config::Config site(const std::string& options) {
    const config::Loaded loaded = config::load_text(
        "config link a\noption host 127.0.0.1\nconfig unit\noption logical 1\noption link a\n"
        "config device pump\noption unit 1\noption bacnet_block 1\noption profile eastron-sdm120\n"
        "config bacnet\noption device_instance 9\n" +
            options,
        "f");
    config::Config config = loaded.config.value_or(config::Config{});
    config.devices.at(0).profile =
        config::parse_profile(
            "[level]\nreference = 40001\ntype = float32\nbacnet_instance = 0\n"
            "[speed]\nreference = 40003\nwritable = yes\nverify = yes\nmax = 100\nbacnet_instance = 1\n"
            "[mode]\nreference = 40004\nwritable = yes\nstates = 0:off, 5:on\nbacnet_instance = 2\n"
            "[run]\nreference = 40005\nbit = 2\nwritable = yes\nverify = yes\nbacnet_instance = 3\n")
            .profile;
    return config;
}

class Plant final : public router::Network {
public:
    std::unique_ptr<router::Link> open(const config::Link& /*link*/, router::Feed& feed) override {
        feed_ = &feed;
        return nullptr;
    }
    std::shared_ptr<void> resolve(const std::string& /*name*/, std::uint16_t /*port*/,
                                  const Freshness& /*freshness*/, Found /*found*/) override {
        return nullptr;
    }

    void serve(bool answers, std::uint8_t filling) {
        while (router::Exchange* exchange = feed_->peek()) {
            feed_->take(*exchange);
            const modbus::Pdu& request = exchange->pdu;
            modbus::Pdu reply = request;
            if (request.function() == 3) {
                reply = {3, low_byte(2U * request.word(3))};
                for (unsigned count = 0; count < reply[1]; ++count) reply.add_byte(filling);
            } else {
                const unsigned address = request.word(1);
                const unsigned value = request.word(3);
                require((address == 2 && value <= 100) || (address == 3 && (value == 0 || value == 5)) ||
                            address == 4,
                        "only writable points are written, and within their bounds");
            }
            feed_->finish(*exchange,
                          answers ? router::Result{.pdu = reply} : router::Result{router::Failure::timeout});
        }
    }

private:
    router::Feed* feed_ = nullptr;
};

}  // namespace

void bacnet(Bytes input) {
    static const std::array sites{site(""), site("option virtual_network 5")};
    FuzzedDataProvider data(input.data(), input.size());
    test::FakeClock clock;
    Plant plant;
    router::Router router(clock, plant);
    points::Points points(clock, router);
    coilgate::bacnet::Server server(
        clock, points, "1", [](const coilgate::bacnet::Hop& /*to*/, Bytes datagram) {
            require(datagram.size() <= 1501 && word_at(datagram, 2) == datagram.size(),
                    "a datagram has its own length");
        });
    const auto configure = [&](const config::Config& config) {
        router.configure(config);
        points.configure(config);
        server.configure(config.bacnet);
    };
    configure(sites[0]);
    for (int step = 0; step < 40 && data.remaining_bytes() > 0; ++step) {
        std::string datagram = data.ConsumeRandomLengthString(1600);
        const auto choice = data.ConsumeIntegral<std::uint8_t>();
        if (choice % 16 == 15) configure(sites.at(choice / 16 % 2));
        if (datagram.size() >= 4 && choice != 1) {  // or nearly all would end at the length
            datagram[2] = static_cast<char>(datagram.size() >> 8);
            datagram[3] = static_cast<char>(datagram.size());
        }
        server.receive(
            {{IpAddress::from_bytes(std::array<std::uint8_t, 4>{192, 0, 2, 1}), 47808}, {}, choice == 2},
            as_bytes(datagram));
        clock.advance(choice % 8 == 3 ? 4s : 0s);
        plant.serve(choice % 4 != 3, choice);
        clock.advance(20ms);
    }
}

}  // namespace coilgate::fuzz
