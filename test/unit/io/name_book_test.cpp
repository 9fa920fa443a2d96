// The book of host names, on a fake clock and with a name server that does what a test tells it.
#include "io/name_book.h"

#include <gtest/gtest.h>

#include <array>
#include <list>
#include <optional>
#include <random>
#include <utility>

#include "support/fake_clock.h"

namespace coilgate::test {
namespace {

using io::NameBook;
using Addresses = std::vector<IpAddress>;
using Reply = io::NameSource::Reply;

IpAddress host(unsigned number) { return *IpAddress::parse("192.0.2." + std::to_string(number)); }
Reply found(Addresses addresses, Duration life = {}) {
    return {Reply::found, std::move(addresses), "", life};
}

class FakeSource final : public io::NameSource {
public:
    std::shared_ptr<void> ask(const std::string& name, const std::string& /*full_name*/,
                              Replied replied) override {
        ++questions;
        const auto handle = std::make_shared<Replied>(std::move(replied));
        open[name] = handle;
        if (on_question) on_question(name, handle);
        return handle;
    }
    bool changed() override { return std::exchange(has_changed, false); }

    std::map<std::string, std::weak_ptr<Replied>> open;
    std::function<void(const std::string&, std::weak_ptr<Replied>)> on_question;
    unsigned questions = 0;
    bool has_changed = false;
};

class Names : public testing::Test {
protected:
    void ask(Duration slack = {}, const std::string& name = "plc") {
        clock.advance(1ms);
        answer.reset();
        waiting = book.resolve(name, 502, {clock.now(), slack}, [this](Addresses addresses, std::string why) {
            answer = std::move(addresses);
            reason = std::move(why);
        });
        clock.advance();
    }
    void reply(const Reply& reply, const std::string& name = "plc") {
        const auto lookup = source.open.at(name).lock();
        ASSERT_TRUE(lookup);
        (*lookup)(reply);
        clock.advance();
    }
    void learn(const Reply& first) {
        ask();
        reply(first);
    }

    FakeClock clock;
    FakeSource source;
    NameBook book{clock, source};
    std::shared_ptr<void> waiting;
    std::optional<Addresses> answer;
    std::string reason;
};

TEST_F(Names, SilenceCostsThePatienceOnceAndLessThereafter) {
    learn(found({host(1)}));
    ask();
    clock.advance(NameBook::patience - 1ms);
    EXPECT_FALSE(answer);
    clock.advance(1ms);
    EXPECT_EQ(answer, Addresses{host(1)});
    ask();
    EXPECT_EQ(answer, Addresses{host(1)});
    reply({Reply::outage});
    ask();
    clock.advance(NameBook::short_patience);
    EXPECT_EQ(answer, Addresses{host(1)});
}

TEST_F(Names, NoSuchNameEndsTheAddressesForGood) {
    learn(found({host(1)}));
    learn({Reply::no_such_name});
    EXPECT_EQ(answer, Addresses{});
    EXPECT_EQ(reason, "the name is not known");
    learn({Reply::outage});
    EXPECT_EQ(answer, Addresses{});
    EXPECT_EQ(reason, "no name server answered");
}

TEST_F(Names, LookupOutlivesItsAsker) {
    ask();
    waiting.reset();
    clock.advance(5s);
    reply(found({host(2)}));
    EXPECT_EQ(book.addresses("PLC", 502), Addresses{host(2)});
    EXPECT_TRUE(clock.idle());
}

TEST_F(Names, AnswerServesForItsLifeUnlessTheSettingsChange) {
    learn(found({host(1)}, 24h));
    clock.advance(NameBook::longest_life - 2ms);
    ask();
    EXPECT_EQ(source.questions, 1U);
    learn(found({host(1)}, 24h));
    source.has_changed = true;
    ask();
    EXPECT_EQ(source.questions, 3U);
    source.has_changed = true;
    clock.advance(NameBook::settings_interval);
    EXPECT_EQ(source.questions, 4U);
}

TEST_F(Names, SlackEndsWithAConnection) {
    learn(found({host(1)}));
    ask(1s);
    EXPECT_EQ(source.questions, 1U);
    book.doubt(host(1));
    ask(1s);
    EXPECT_EQ(source.questions, 2U);
}

TEST_F(Names, AddressThatFailedComesLastOnThatPort) {
    learn(found({host(1), host(2)}));
    book.failed({host(1), 502});
    learn(found({host(1), host(2)}));
    EXPECT_EQ(answer, (Addresses{host(2), host(1)}));
    EXPECT_EQ(book.addresses("plc", 503), (Addresses{host(1), host(2)}));
    book.failed({host(2), 502});
    book.worked({host(2), 502});
    EXPECT_EQ(book.addresses("plc", 502), (Addresses{host(2), host(1)}));
}

TEST_F(Names, UnchangedIpv4DoesNotWaitForIpv6) {
    const IpAddress six = *IpAddress::parse("2001:db8::1");
    learn(found({host(1), six}));
    learn({.kind = Reply::found, .addresses = {host(1)}, .ipv4_only = true, .last = false});
    EXPECT_EQ(answer, (Addresses{host(1), six}));
    reply(found({host(1), six}));
    learn({.kind = Reply::found, .addresses = {host(2)}, .ipv4_only = true, .last = false});
    clock.advance(NameBook::patience);
    EXPECT_EQ(answer, Addresses{host(2)});
}

TEST_F(Names, LaterAskerIsNotGivenTheIpv4AnswerOfAnEarlierOne) {
    learn(found({host(1)}));
    learn({.kind = Reply::found, .addresses = {host(1)}, .ipv4_only = true, .last = false});
    ask();
    EXPECT_FALSE(answer);
    reply({Reply::no_such_name});
    EXPECT_EQ(answer, Addresses{});
}

TEST_F(Names, FloodOfNamesIsBoundedAndSparesThoseWithAnAddress) {
    learn(found({host(1)}));
    const auto following = book.follow("link", [] {});
    for (unsigned number = 0; number < 300; ++number) ask({}, "junk" + std::to_string(number));
    EXPECT_EQ(book.size(), NameBook::capacity + 1);
    EXPECT_EQ(book.addresses("plc", 502), Addresses{host(1)});
    EXPECT_FALSE(source.open.at("link").expired());
    EXPECT_TRUE(source.open.at("junk0").expired());
}

/// A name server that is by turns prompt, slow and dead, and whose one name moves, goes and comes back.
class Weather {
public:
    explicit Weather(unsigned seed) : dice_(seed) {
        source_.on_question = [this](const std::string&, const auto& lookup) { serve(lookup); };
        following_ = book_.follow("plc", [this] { followed_ = book_.addresses("plc", 502); });
    }

    void run() {
        for (unsigned step = 0; step < 200; ++step) {
            if (roll(6) == 0) truth_ = roll(4) == 0 ? Addresses{} : Addresses{host(roll(200))};
            if (roll(8) == 0) delay_ = std::array<Duration, 4>{1ms, 30ms, 1100ms, dead}.at(roll(4));
            if (roll(20) == 0) source_.has_changed = true;
            roll(4) == 0 ? give_up_early() : ask();
            clock_.advance(std::chrono::milliseconds(1 + roll(roll(3) == 0 ? 7000 : 100)));
            ASSERT_EQ(followed_, told_);
        }
        source_.has_changed = false;
        clock_.advance(dead);
        EXPECT_TRUE(source_.open.at("plc").expired());
        EXPECT_TRUE(clock_.idle());
    }

private:
    static constexpr Duration dead = 6s;

    unsigned roll(unsigned sides) { return static_cast<unsigned>(dice_() % sides); }

    void serve(const std::weak_ptr<io::NameSource::Replied>& lookup) {
        const Reply reply = delay_ == dead   ? Reply{Reply::outage}
                            : truth_.empty() ? Reply{Reply::no_such_name}
                                             : found(truth_);
        replies_
            .emplace_back(clock_,
                          [this, lookup, reply] {
                              const auto replied = lookup.lock();
                              if (replied && reply.kind != Reply::outage) told_ = reply.addresses;
                              if (replied) (*replied)(reply);
                          })
            .start(delay_);
    }

    void give_up_early() {
        book_.resolve("plc", 502, {TimePoint::max()},
                      [](auto, auto) { ADD_FAILURE() << "it was cancelled"; });
        EXPECT_FALSE(source_.open.at("plc").expired());
    }

    void ask() {
        const TimePoint start = clock_.now();
        const unsigned questions = source_.questions;
        const bool had_address = !told_.empty();
        std::vector<Addresses> answers;
        const auto waiting = book_.resolve("plc", 502, {start}, [&](const Addresses& addresses, auto) {
            EXPECT_EQ(addresses, told_);
            answers.push_back(addresses);
        });
        while (answers.empty() && clock_.now() <= start + dead) clock_.advance(10ms);
        ASSERT_EQ(answers.size(), 1U);
        EXPECT_LE(clock_.now() - start, (had_address ? NameBook::patience : dead) + 10ms);
        EXPECT_LE(source_.questions, questions + 1);
        if (source_.questions > questions && delay_ < NameBook::short_patience) {
            EXPECT_EQ(answers.front(), truth_);
        }
    }

    std::mt19937 dice_;
    FakeClock clock_;
    FakeSource source_;
    NameBook book_{clock_, source_};
    std::list<Timer> replies_;
    Duration delay_ = 1ms;
    Addresses truth_{host(1)};
    Addresses told_;  // by the last reply that was no outage
    Addresses followed_;
    std::shared_ptr<void> following_;
};

TEST(NameWeather, PromptAnswersWinAndSilenceCostsLittle) {
    for (unsigned seed = 1; seed <= 30 && !HasFailure(); ++seed) {
        SCOPED_TRACE(seed);
        Weather(seed).run();
    }
}

}  // namespace
}  // namespace coilgate::test
