// Two routers with real TLS between them, on one fake clock, and a broker that does what the test says.
#include <filesystem>
#include <random>
#include <set>

#include "doors/peers/door.h"
#include "links/peer/link.h"
#include "support/core.h"

namespace coilgate::peers {
namespace {

using router::Failure;
using router::RelayError;
using router::Result;
using test::read;
using test::value;
using test::write;

Identity make_identity() {
    std::string folder = testing::TempDir() + "peers-XXXXXX";
    Identity identity({.key_path = std::string(mkdtemp(folder.data())) + "/key"});
    std::filesystem::remove_all(folder);
    return identity;
}

struct Message {
    std::string from;
    std::string to;
    std::string bytes;
};

class Site final : public Relay, public test::FakeNetwork {
public:
    Site(Clock& clock, std::deque<Message>& broker)
        : hub(*this), router(clock, *this), door(clock, *this, router), clock_(clock), broker_(&broker) {
        hub.set_identity(make_identity());
        hub.attach(&door);
    }
    ~Site() override { broker_ = nullptr; }

    const std::string& fingerprint() const { return hub.identity()->fingerprint(); }
    void configure(const std::string& text) {
        const config::Config config = test::configuration("config mqtt\n" + text);
        router.configure(config);
        door.configure(config.peers);
    }

    void send(const std::string& to, std::string message) override {
        if (broker_ != nullptr) broker_->push_back({claims.value_or(fingerprint()), to, std::move(message)});
    }
    bool online() const override { return true; }
    std::string trouble() const override { return ""; }
    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        if (link.type == config::Transport::peer) return std::make_unique<Link>(clock_, hub, link, feed);
        return FakeNetwork::open(link, feed);
    }

    std::optional<std::string> claims;
    Hub hub;
    router::Router router;
    Door door;

private:
    Clock& clock_;
    std::deque<Message>* broker_;
};

class TwoSites : public testing::Test {
protected:
    TwoSites() { configure(); }

    void configure(const std::string& link_options = "",
                   const std::string& unit_options = "option offline_after 0",
                   const std::string& far_options = "option offline_after 0") {
        near.configure("config link site\noption fingerprint " + far.fingerprint() +
                       "\noption timeout 2000\n" + link_options +
                       "\nconfig unit\noption logical 20\noption link site\noption physical 1\noption "
                       "min_request_interval 0\n"
                       "" +
                       unit_options +
                       "\nconfig link spare\noption host 127.0.0.1\nconfig unit\noption logical 21\noption "
                       "link spare\n");
        far.configure("config peer room\noption fingerprint " + near.fingerprint() +
                      "\nconfig rule\noption via peer\nconfig link bus\noption host 127.0.0.1\n"
                      "config unit\noption logical 1\noption link bus\n" +
                      far_options +
                      "\nconfig link standby\noption host 127.0.0.2\nconfig unit\noption logical 2\noption "
                      "link standby\n");
    }

    test::Results& ask(const modbus::Pdu& pdu, Duration time = 3s,
                       router::Purpose purpose = router::Purpose::request) {
        test::Results& results = results_.emplace_back();
        master.submit({{}, modbus::UnitId{20}, pdu, clock.now() + time, rules::Action::allow, purpose},
                      [&results](const Result& result) { results.push_back(result); });
        clock.advance();
        return results;
    }

    void deliver(const Message& message) {
        (message.to == far.fingerprint() ? far : near).hub.received(message.from, as_bytes(message.bytes));
        clock.advance();
    }
    Message intercept() {
        Message message = broker.at(0);
        broker.pop_front();
        return message;
    }
    void relay() {
        for (clock.advance(); !broker.empty();) deliver(recorded.emplace_back(intercept()));
    }
    test::FakeLink& device() { return *far.links.at("bus"); }

    /// A write from end to end, which leaves a session that has just been heard from.
    void succeed(unsigned number = 1) {
        const test::Results& results = ask(write(number));
        relay();
        ASSERT_EQ(device().reply(write(number)), write(number));
        relay();
        ASSERT_EQ(results.size(), 1U);
        ASSERT_TRUE(results[0].succeeded()) << results[0].detail;
    }

    test::FakeClock clock;
    std::deque<Message> broker;
    std::vector<Message> recorded;
    Site near{clock, broker};
    Site far{clock, broker};
    router::Session master{near.router, {.door = "scada"}};

private:
    std::deque<test::Results> results_;
};

TEST_F(TwoSites, AnIdleSessionRunsNoTimer) {
    succeed();
    EXPECT_TRUE(clock.idle());
}

TEST_F(TwoSites, AHeldWriteIsCarriedOutOnlyBeforeItsDeadline) {
    for (const Duration held : {890ms, 1000ms, 1500ms}) {
        succeed();
        ask(write(7), 1s);
        clock.advance(held);
        relay();
        EXPECT_EQ(device().reply(write(7)), held < 1s ? write(7) : modbus::Pdu()) << milliseconds(held);
        relay();
    }
}

TEST_F(TwoSites, AWriteThatWaitsInTheFarQueueKeepsItsDeadline) {
    succeed();
    ask(write(7), 1s);
    clock.advance(600ms);
    relay();
    clock.advance(400ms);
    EXPECT_EQ(device().take(), nullptr);
}

TEST_F(TwoSites, HoldingBackThePeersTimeBuysAWriteNoTime) {
    succeed();
    clock.advance(1h);
    const test::Results& results = ask(write(7), 3s);
    deliver(intercept());
    clock.advance(500ms);
    deliver(intercept());
    clock.advance(1800ms);
    relay();
    EXPECT_EQ(device().take(), nullptr);
    ASSERT_EQ(results.size(), 1U);
    EXPECT_EQ(results[0].relay_error, RelayError::timeout);
    succeed();
}

TEST_F(TwoSites, NothingOvertakesAWriteThatTheBrokerMayStillHave) {
    for (const bool by_reload : {false, true}) {
        configure("option connect_timeout 100", "option failover 21");
        succeed();
        const test::Results& first = ask(write(7));
        by_reload ? configure("option connect_timeout 101", "option failover 21")
                  : near.hub.hang_up("no broker");
        ask(write(8), 5s);
        EXPECT_EQ(first.at(0).failure, Failure::lost);
        clock.advance(1999ms);
        EXPECT_EQ(near.links.at("spare")->take(), nullptr);
        clock.advance(200ms);
        EXPECT_EQ(near.links.at("spare")->reply(write(8)), write(8));
        relay();
        EXPECT_EQ(device().take(), nullptr);
    }
}

TEST_F(TwoSites, TheWriteAfterABitsReadGoesToTheDeviceThatWasRead) {
    for (const std::string writes : {"unsent", "never"}) {
        configure("", "", "option failover 2\noption failover_writes " + writes);
        router::Session session(near.router, {.door = "points"});
        for (const bool is_read : {true, false}) {
            session.submit({{},
                            modbus::UnitId{20},
                            is_read ? read(0) : write(7),
                            clock.now() + 3s,
                            rules::Action::allow,
                            is_read ? router::Purpose::reserve : router::Purpose::checked_write},
                           [](const Result&) {});
            relay();
            EXPECT_EQ(device().time_out(), is_read ? read(0) : modbus::Pdu());
            EXPECT_EQ(far.links.at("standby")->reply(is_read ? value(5) : write(7)), is_read ? read(0)
                                                                                     : writes == "unsent"
                                                                                         ? write(7)
                                                                                         : modbus::Pdu());
            relay();
        }
    }
}

TEST_F(TwoSites, APeerThatIsDownIsNotConnectedAlsoIfTheDeadlineComesFirst) {
    const test::Results& results = ask(read(0), 1s);
    clock.advance(1s);
    EXPECT_EQ(results.at(0).failure, Failure::unreachable);
    const auto& units = near.router.diagnostics().connections().at("peer:" + far.fingerprint())->units;
    EXPECT_EQ(units.begin()->second->relay_errors, (std::array<std::uint64_t, 5>{0, 1, 0, 0, 0}));
}

TEST_F(TwoSites, ARefusalEndsAnOutageOfThePeerButNotOfItsDevice) {
    configure("", "option offline_after 2");
    far.configure(
        "config peer room\noption fingerprint " + near.fingerprint() +
        "\nconfig rule\noption via peer\noption function read\nconfig link bus\noption host 127.0.0.1\n"
        "config unit\noption logical 1\noption link bus\noption offline_after 0\n");
    const auto is_offline = [&] {
        return near.router.routes().link("site")->channel->is_offline(modbus::UnitId{1}, {});
    };
    for (int failure = 0; failure < 2; ++failure) {
        ask(read(0), 5s);
        clock.advance(3s);
    }
    EXPECT_TRUE(is_offline());
    clock.advance(1s);
    for (int failure = 0; failure < 2; ++failure) {
        ask(write(7));
        relay();
        EXPECT_FALSE(is_offline());
        ask(read(0));
        relay();
        device().time_out();
        relay();
    }
    EXPECT_TRUE(is_offline());
}

TEST_F(TwoSites, AWriteFailsOverOnlyIfThePeerSaysThatItWasNotSent) {
    configure("", "option failover 21");
    ask(write(7));
    relay();
    device().feed.unreachable(ECONNREFUSED, "refused");
    relay();
    EXPECT_EQ(near.links.at("spare")->reply(write(7)), write(7));

    const test::Results& sent = ask(write(8));
    relay();
    device().time_out();
    relay();
    EXPECT_EQ(near.links.at("spare")->take(), nullptr);
    EXPECT_EQ(sent.at(0).relay_error, RelayError::device_unreachable);
}

TEST_F(TwoSites, AWriteFailsOverFromAPeerThatHasVanishedMeanwhile) {
    configure("option connect_timeout 500", "option failover 21");
    succeed();
    clock.advance(Link::trusted_for_writes + 1ms);
    ask(write(7));
    clock.advance(500ms);
    EXPECT_EQ(near.links.at("spare")->reply(write(7)), write(7));
}

TEST_F(TwoSites, AReadGoesAgainInANewSessionIfThePeerHasForgottenTheOldOne) {
    succeed();
    far.door.hang_up("restarted");
    broker.clear();
    const test::Results& results = ask(read(0));
    relay();
    device().reply(value(5));
    relay();
    EXPECT_EQ(results.at(0).pdu, value(5));
}

TEST_F(TwoSites, TheGreetingAndItsAnswerAreRepeatedUntilTheyArrive) {
    const test::Results& results = ask(read(0));
    broker.clear();
    clock.advance(Link::greeting_interval);
    deliver(intercept());
    broker.clear();
    clock.advance(Link::greeting_interval);
    relay();
    device().reply(value(5));
    relay();
    EXPECT_EQ(results.at(0).pdu, value(5));
}

TEST_F(TwoSites, AHandshakeThatOutlastsItsRequestServesTheNext) {
    const test::Results& results = ask(read(0), 5s);
    clock.advance(3s);
    EXPECT_EQ(results.at(0).failure, Failure::unreachable);
    clock.advance(2s);
    EXPECT_TRUE(clock.idle());
    relay();
    EXPECT_TRUE(far.door.status().at(0).connected);
    succeed();
}

TEST_F(TwoSites, AKeptHandshakeRecoversFromWhateverWasLost) {
    for (const bool restarted : {false, true}) {
        for (unsigned passed = 0; passed < 4; ++passed) {
            SCOPED_TRACE(fmt::format("{} messages, restarted: {}", passed, restarted));
            near.hub.hang_up("test");
            relay();
            ask(read(0), 5s);
            for (unsigned count = 0; count < passed; ++count) deliver(intercept());
            if (restarted) far.door.hang_up("restarted");
            clock.advance(5s);
            broker.clear();
            succeed();
        }
    }
}

/// Fires one timer when told to, as a machine that hardly gets to run.
class SlowClock final : public Clock {
public:
    TimePoint now() const override { return now_; }
    void step(TimePoint now) {
        now_ = now;
        if (next_due() <= now) fire_next();
    }

private:
    TimePoint now_;
};

// Each step of a handshake takes the hub 300 ms, so the greetings alone take twice the connect_timeout.
TEST(ManyPeers, ASlowHubFinishesEachHandshakeThatItBegins) {
    test::FakeClock clock;
    SlowClock hub_clock;
    std::deque<Message> broker;
    Site hub(hub_clock, broker);
    std::map<std::string, std::unique_ptr<Site>> callers;
    std::deque<router::Session> masters;
    std::string peers;
    for (unsigned index = 0; index < 20; ++index) {
        auto site = std::make_unique<Site>(clock, broker);
        site->configure("config link hub\noption fingerprint " + hub.fingerprint() +
                        "\nconfig unit\noption logical 1\noption link hub\noption offline_after 0\n");
        peers += fmt::format("config peer p{}\noption fingerprint {}\n", index, site->fingerprint());
        masters.emplace_back(site->router, rules::Caller{.door = "scada"});
        callers[site->fingerprint()] = std::move(site);
    }
    hub.configure(peers);
    for (router::Session& master : masters)
        master.submit({{}, modbus::UnitId{1}, read(0), clock.now() + 100ms, rules::Action::allow},
                      [](const Result&) {});
    std::set<std::uint64_t> answered;
    const auto connected = [&] {
        return static_cast<std::size_t>(
            std::ranges::count(hub.door.status(), true, &report::PeerStatus::connected));
    };
    for (unsigned step = 0; step < 100 && connected() < callers.size(); ++step) {
        clock.advance(150ms);
        hub_clock.step(clock.now());
        for (; !broker.empty(); broker.pop_front(), clock.advance()) {
            const Message& message = broker.front();
            if (message.from == hub.fingerprint())
                answered.insert(Envelope::parse(as_bytes(message.bytes))->session);
            (message.from == hub.fingerprint() ? *callers.at(message.to) : hub)
                .hub.received(message.from, as_bytes(message.bytes));
        }
        EXPECT_LE(answered.size(), connected() + 2) << "begun, and not finished";
    }
    EXPECT_EQ(connected(), callers.size());
    EXPECT_EQ(answered.size(), callers.size());
}

TEST_F(TwoSites, AReadBackPassesTheFarCache) {
    for (const auto purpose :
         {router::Purpose::request, router::Purpose::request, router::Purpose::read_back}) {
        ask(read(0), 3s, purpose);
        relay();
        device().reply(value(5));
        relay();
    }
    EXPECT_EQ(far.router.diagnostics().connections().begin()->second->requests, 2U);
}

TEST_F(TwoSites, ClaimingAListedFingerprintWithoutItsKeyReachesNothing) {
    const std::string listed = near.fingerprint();
    near.hub.set_identity(make_identity());
    near.claims = listed;
    const test::Results& results = ask(write(7));
    relay();
    EXPECT_EQ(device().take(), nullptr);
    EXPECT_EQ(results.at(0).failure, Failure::unreachable);
    EXPECT_EQ(far.door.status().at(0).error, "the other end has another key");
}

TEST_F(TwoSites, AnAnswerFromAnotherKeyIsSentNoRequest) {
    const std::string pinned = far.fingerprint();
    far.hub.set_identity(make_identity());
    far.claims = pinned;
    const test::Results& results = ask(write(7));
    far.hub.received(near.fingerprint(), as_bytes(intercept().bytes));
    relay();
    EXPECT_EQ(results.at(0).detail, "the peer is not connected: the other end has another key");
    EXPECT_EQ(far.door.status().at(0).requests, 0U);
}

TEST_F(TwoSites, ARecordedGreetingEndsNoSession) {
    succeed();
    const Message greeting = recorded.at(0);
    near.hub.hang_up("test");
    succeed();
    deliver(greeting);
    relay();
    recorded.clear();
    succeed();
    EXPECT_EQ(recorded.size(), 2U);
}

TEST_F(TwoSites, RemovingAPeerDropsWhatItHasQueued) {
    succeed();
    ask(write(7));
    relay();
    far.door.configure({});
    EXPECT_EQ(device().take(), nullptr);
}

TEST_F(TwoSites, StrangersAreRefusedAtABoundedRate) {
    for (unsigned stranger = 0; stranger < 1000; ++stranger) {
        far.hub.received(fmt::format("{:064x}", stranger),
                         as_bytes(Envelope{Envelope::call, stranger}.encode()));
        clock.advance(1ms);
    }
    EXPECT_EQ(broker.size(), 10U);
    EXPECT_TRUE(clock.idle());
}

// The broker delays, loses, doubles, reorders, damages and replays. Each write has its own value, and each
// read its own address, which the device returns.
TEST_F(TwoSites, NoBrokerCausesAWrongValueOrAWriteTwiceLateOrOutOfOrder) {
    configure("option max_in_flight 4");
    std::mt19937 random(8);
    const auto one_in = [&](unsigned count) { return random() % count == 0; };
    std::vector<std::pair<const test::Results*, TimePoint>> asked;
    unsigned last_written = 0;
    unsigned writes = 0;
    for (unsigned step = 0; step < 20'000; ++step) {
        if (const auto number = static_cast<unsigned>(asked.size()); one_in(12) && step < 19'000)
            asked.emplace_back(&ask(number % 2 == 1 ? write(number) : read(number), 1s), clock.now() + 1s);
        if (one_in(200) && !recorded.empty()) deliver(Message(recorded[random() % recorded.size()]));
        if (one_in(1500)) clock.advance(std::chrono::milliseconds(random() % 2500));
        if (one_in(300) && broker.size() > 1) std::swap(broker[0], broker[1]);
        if (!broker.empty()) {
            Message message = recorded.emplace_back(intercept());
            if (one_in(300)) message.bytes[random() % message.bytes.size()] ^= 1;
            if (!one_in(300)) deliver(message);
            if (one_in(50)) deliver(message);
        }
        if (router::Exchange* exchange = one_in(2) ? device().take() : nullptr) {
            const bool is_write = exchange->pdu.function() == 6;
            if (is_write) {
                const unsigned number = exchange->pdu.word(3);
                ASSERT_GT(number, std::exchange(last_written, number));
                ASSERT_LT(clock.now(), asked.at(number).second);
                ++writes;
            }
            device().feed.finish(*exchange, {.pdu = is_write ? exchange->pdu : value(exchange->pdu.word(1))});
        }
        clock.advance(5ms);
    }
    unsigned failures = 0;
    for (unsigned number = 0; number < asked.size(); ++number) {
        ASSERT_EQ(asked[number].first->size(), 1U);
        const Result& result = asked[number].first->front();
        failures += result.succeeded() ? 0U : 1U;
        ASSERT_TRUE(!result.succeeded() || result.pdu == (number % 2 == 1 ? write(number) : value(number)));
    }
    EXPECT_GT(writes, 300U);
    EXPECT_GT(failures, 10U);
    succeed();
}

}  // namespace
}  // namespace coilgate::peers
