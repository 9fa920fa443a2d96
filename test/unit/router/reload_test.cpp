// What a reload keeps and changes.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, SerialLineKeepsItsQueueByItsPathAndNotByItsNode) {
    config::Config config =
        configuration("config link a\noption device /x\nconfig link b\noption device /y\n" + unit(1, "a"));
    router.configure(config);
    ask(1, write(1));
    std::swap(config.links[0].identity, config.links[1].identity);
    router.configure(config);
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_EQ(link("a").reply(write(1)), write(1));
}

TEST_F(Core, UnchangedRuleKeepsItsRateThroughAReload) {
    const std::string limited = "config rule\noption max_rate 1/min\n";
    configure(plain + limited);
    ask(1, read(0));
    configure(plain + "config rule\noption slave_id 9\n" + limited);
    EXPECT_EQ(outcome(ask(1, read(0))).failure, Failure::rate_limited);
}

TEST_F(Core, ReloadKeepsWhatIsUnderWayButAppliesNewDenyRules) {
    configure(plain);
    const Results& sent = ask(1, read(0));
    const Results& denied = ask(2, write(1));
    const Results& queued = ask(1, read(1));
    router::Exchange* exchange = link().take();
    configure(plain + "config rule\noption action deny\noption slave_id 2\n");
    link().feed.finish(*exchange, {.pdu = value(1)});
    link().reply(value(2));
    EXPECT_EQ(outcome(sent).pdu, value(1));
    EXPECT_EQ(outcome(denied).failure, Failure::refused);
    EXPECT_EQ(outcome(queued).pdu, value(2));
}

TEST_F(Core, RemovedLinkAnswersItsRequests) {
    configure(plain);
    const Results& sent = ask(1, write(0));
    const Results& queued = ask(1, write(1));
    link().take();
    configure("");
    EXPECT_EQ(outcome(sent).failure, Failure::lost);
    EXPECT_EQ(outcome(queued).failure, Failure::unreachable);
}

}  // namespace
}  // namespace coilgate::test
