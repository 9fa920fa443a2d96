// Requests that name a host of their own.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, NameIsNotLookedUpIfNoRuleCouldAllowIt) {
    configure(any_host);
    EXPECT_EQ(outcome(ask(alice, 1, {7}, host("plc.test"))).failure, Failure::refused);
    EXPECT_TRUE(network.lookups.empty());
}

TEST_F(Core, RequestForAnAddressDoesNotFollowALinkElsewhere) {
    configure("config link a\noption host plc.test\n" + any_host);
    link().feed.located(std::array{ip("127.0.0.5")});
    const Results& results = ask(alice, 1, write(1), host("127.0.0.5"));
    link().feed.located(std::array{ip("127.0.0.6")});
    EXPECT_EQ(outcome(results).failure, Failure::unreachable);
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Core, LinkWhoseNameHasMovedFinishesWhatIsOnTheWireAndSendsNoMore) {
    configure("config link a\noption host plc.test\n");
    link().feed.located(std::array{ip("127.0.0.5")});
    const Results& first = ask(alice, 1, write(1), {router::Target::link, "a"});
    router::Exchange* sent = link().take();
    link().is_connecting = true;  // marks this link, as opposed to the next
    ask(bob, 2, write(2), {router::Target::link, "a"});
    link().feed.located(std::array{ip("127.0.0.6")});
    clock.advance();
    EXPECT_EQ(link().take(), nullptr);
    link().feed.finish(*sent, {.pdu = write(1)});
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_TRUE(outcome(first).succeeded());
    EXPECT_FALSE(link().is_connecting);
    EXPECT_EQ(link().reply(write(2)), write(2));
}

TEST_F(Core, IdleHostIsClosed) {
    configure(any_host);
    ask(alice, 1, read(0), host("127.0.0.5"));
    link("127.0.0.5:502").reply(value(0));
    clock.advance(router::Routes::host_idle_time - 1ms);
    EXPECT_NE(network.links.at("127.0.0.5:502"), nullptr);
    clock.advance(router::Routes::host_idle_time + 1ms);
    EXPECT_EQ(network.links.at("127.0.0.5:502"), nullptr);
    EXPECT_TRUE(clock.idle());
}

TEST_F(Core, HostsAreBounded) {
    configure(any_host);
    for (std::uint16_t port = 1; port <= router::Routes::most_hosts; ++port)
        ask(alice, 1, read(0), host("127.0.0.5", port));
    EXPECT_EQ(outcome(ask(alice, 1, read(0), host("127.0.0.6"))).failure, Failure::queue_full);
    clock.advance(3s);
    ask(alice, 1, read(0), host("127.0.0.6"));
    EXPECT_EQ(link("127.0.0.6:502").reply(value(0)), read(0));
}

}  // namespace
}  // namespace coilgate::test
