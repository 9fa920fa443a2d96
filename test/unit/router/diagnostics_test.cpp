// What the core counts.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, RequestRateCoversTheLast30Seconds) {
    router::UnitStats stats;
    for (int count = 0; count < 200; ++count, clock.advance(500ms)) stats.count_request(clock.now());
    for (const double rate : {2.0, 1.0, 0.0}) {
        EXPECT_DOUBLE_EQ(stats.requests_per_second(clock.now()), rate);
        clock.advance(15s);
    }
    stats.count_request(clock.now());
    EXPECT_DOUBLE_EQ(stats.requests_per_second(clock.now() + 1s), 1.0 / 30);
}

TEST_F(Core, HostKeepsItsCountersWhenItsConnectionCloses) {
    configure(any_host);
    for (int count = 0; count < 2; ++count, clock.advance(5min)) {
        ask(alice, 1, read(0), host("127.0.0.5"));
        link("127.0.0.5:502").reply(value(0));
    }
    EXPECT_EQ(router.diagnostics().connections().at("127.0.0.5:502")->responses, 2U);
}

TEST_F(Core, DiagnosticsAreBounded) {
    configure(any_host);
    for (std::uint16_t port = 1; port <= 400; ++port, clock.advance(2min)) {
        for (unsigned id = 0; id < 5; ++id) ask(alice, id, read(0), host("127.0.0.5", port));
    }
    std::size_t units = 0;
    for (const auto& [name, connection] : router.diagnostics().connections())
        units += connection->units.size();
    EXPECT_EQ(router.diagnostics().connections().size(), router::Diagnostics::most_closed_connections + 1);
    EXPECT_LE(units, router::Diagnostics::most_unmapped_units);
}

}  // namespace
}  // namespace coilgate::test
