// A link that only listens, on a fake pipe and a fake clock.
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "links/listening/listening_link.h"
#include "modbus/request.h"
#include "support/fake_clock.h"
#include "support/fake_pipe.h"
#include "support/hex.h"

namespace coilgate::test {
namespace {

using modbus::Buffer;
using modbus::Framing;
using modbus::make_read;
using modbus::Pdu;
using modbus::ReadSpan;
using modbus::UnitId;

struct Listener {
    explicit Listener(const config::Link& settings = timing(1s, Framing::rtu))
        : link(clock, settings, [this](io::Pipe::User& user, const modbus::LineSettings&) {
              far->user = &user;
              return std::make_unique<FakePipe>(far);
          }) {
        far->user->opened();
    }

    static config::Link timing(Duration timeout, Framing framing) {
        config::Link settings;
        settings.timeout = timeout;
        settings.line.framing = framing;
        return settings;
    }

    void hear(const Buffer& bytes, Duration after = 20ms) {
        clock.advance(after);
        far->user->received(bytes);
    }
    void hear(const Pdu& pdu, Duration after = 20ms) { hear(encode(Framing::rtu, UnitId{1}, pdu), after); }
    /// Empty if it has none.
    Pdu answer(const Pdu& read, UnitId unit = UnitId{1}) const {
        return link.ear()->recall(unit, ReadSpan::of(read)).pdu;
    }

    FakeClock clock;
    std::shared_ptr<FarEnd> far = std::make_shared<FarEnd>();
    links::ListeningLink link;
};

class Listening : public testing::Test, public Listener {
protected:
    const Pdu first = make_read(3, 0, 1);
    const Pdu second = make_read(3, 1, 1);
    const Pdu third = make_read(3, 2, 2);
    const Pdu word = pdu("0302 1234");
    const Pdu none{};
};

TEST_F(Listening, ValuesEndAtMaxAge) {
    hear(first);
    hear(word);
    clock.advance(10s);
    EXPECT_EQ(answer(first), word);
    clock.advance(1ns);
    EXPECT_EQ(answer(first), none);
}

TEST_F(Listening, ALateReplyIsNotTakenEvenForARequestNeverHeardBefore) {
    hear(first);
    hear(second, 1s);
    hear(word);
    clock.advance(2s);
    EXPECT_EQ(answer(second), none);
}

TEST_F(Listening, ALateExceptionDoesNotShiftTheRepliesBehindIt) {
    hear(third);
    hear(first, 1s);
    hear(pdu("8304"));
    hear(second);
    hear(word);
    clock.advance(2s);
    EXPECT_EQ(answer(second), none);
}

TEST_F(Listening, ARequestThatIsNeverAnsweredBlindsOnlyForTwoCycles) {
    for (int cycle = 1; cycle <= 3; ++cycle) {
        hear(first);
        hear(second, 1s);
        hear(word);
        clock.advance(2s);
        EXPECT_EQ(answer(second), cycle == 3 ? word : none);
    }
    hear(first);
    hear(second, 1s);
    hear(pdu("0302 0bad"));
    clock.advance(500ms);
    EXPECT_EQ(answer(second), word);
    hear(word);
    clock.advance(2s);
    EXPECT_EQ(answer(second), word);
}

TEST_F(Listening, AUnitIsStillHeardWhenAWriteHasEndedItsOnlyValue) {
    hear(first);
    hear(word);
    hear(pdu("06 0000 0007"));
    EXPECT_EQ(answer(first), none);
    EXPECT_TRUE(link.ear()->hears(UnitId{1}));
    clock.advance(10s);
    EXPECT_FALSE(link.ear()->hears(UnitId{1}));
}

TEST_F(Listening, ADeadUnitsRequestsAreNoReplies) {
    for (int cycle = 0; cycle < 10; ++cycle) {
        for (const Pdu& read : {make_read(1, 0x300, 20), make_read(1, 0x320, 20), make_read(3, 0x400, 2),
                                make_read(3, 0x402, 2)}) {
            hear(read, 100ms);
            hear(Buffer{0}, 1ms);
        }
    }
    clock.advance(2s);
    EXPECT_EQ(link.ear()->hearing().requests, 40U);
    EXPECT_TRUE(link.ear()->hearing().spans.empty());
}

TEST_F(Listening, AWriteEndsOnlyItsAddresses) {
    hear(make_read(3, 0, 3));
    hear(pdu("0306 1234 0001 0002"));
    hear(pdu("06 0001 0007"));
    EXPECT_EQ(answer(first), word);
    EXPECT_EQ(answer(second), none);
    EXPECT_EQ(answer(make_read(3, 2, 1)), pdu("0302 0002"));
    EXPECT_EQ(answer(make_read(3, 0, 3)), none);
}

TEST_F(Listening, TheOldestSpansAreForgotten) {
    for (std::uint16_t address = 0; address <= links::HeardValues::most_spans; ++address) {
        hear(make_read(4, address, 1), 1ms);
        hear(pdu("0402 ffff"), 1ms);
    }
    clock.advance(1s);
    EXPECT_EQ(link.ear()->hearing().spans.size(), links::HeardValues::most_spans);
    EXPECT_EQ(answer(make_read(4, 0, 1)), none);
    EXPECT_EQ(answer(make_read(4, 1, 1)), pdu("0402 ffff"));
}

/// A master, its units, and the adapter through which the gateway hears them. No two reads overlap, and their
/// values never change, so any other value is at a wrong address.
class Site {
public:
    explicit Site(unsigned seed)
        : random_(seed),
          framing_(chance(15) ? Framing::ascii : Framing::rtu),
          patience_(chance(50) ? 1s : 150ms),
          cuts_(below(3) * 15),
          joins_(chance(70)),
          ears_(Listener::timing(chance(50) ? patience_ : 1s, framing_)) {
        const unsigned units = 1 + below(3);
        const unsigned base = below(240);
        const unsigned usual = below(4);
        const unsigned page = 2 + below(3);
        while (polls_.size() < 8) {
            const unsigned kind = chance(70) ? usual : below(5);
            const unsigned count = std::array{1U, 2U, 17 + below(8), 40U, 1 + below(125)}[kind];
            const auto function = low_byte((kind == 2 ? 1 : 3) + (chance(20) ? 1 : 0));
            const UnitId unit{low_byte(1 + base + below(units))};
            // Half the frames end in a zero if they can, which is when the other kind's CRC is right too.
            const auto ask = [&] {
                return make_read(function,
                                 static_cast<std::uint16_t>((chance(70) ? page : below(6)) << 8 | below(256)),
                                 count);
            };
            const Pdu read = ending_in_zero(unit, ask);
            const auto overlaps = [&](const Poll& each) {
                return each.unit == unit && ReadSpan::of(each.read).overlaps(ReadSpan::of(read));
            };
            const Pdu reply = ending_in_zero(unit, [&] { return values(read); });
            // A reply that starts as its request does counts as the master's retry.
            const bool repeats =
                reply.size() > 3 && std::ranges::equal(reply.bytes().first(3), read.bytes().first(3));
            if (!repeats && std::ranges::none_of(polls_, overlaps)) polls_.push_back({unit, read, reply});
        }
    }

    /// Each read must be heard.
    void run_clean(bool with_strays) {
        strays_ = with_strays ? 50 : 0;
        for (int cycle = 0; cycle < 2; ++cycle) {
            for (const Poll& poll : polls_) {
                send(poll.unit, poll.read, 5ms);
                send(poll.unit, poll.reply, 5ms);
                if (chance(20)) write(poll.unit);
            }
            rest(2s);
            for (const Poll& poll : polls_)
                ASSERT_EQ(to_hex(ears_.answer(poll.read, poll.unit).bytes()), to_hex(poll.reply.bytes()))
                    << story_;
            rest(10s);
        }
    }

    /// Returns the number of spans heard.
    std::size_t run_faulty() {
        strays_ = below(3) * 20;
        // The manual names what nothing can show: a lost request behind one without a reply, and the late
        // reply to a request that was not heard, or that is hardly ever answered.
        bool may_lose = true;
        for (std::size_t turn = 0; turn < 48; ++turn) {
            const Poll& poll = polls_[turn % polls_.size()];
            const Poll& next = polls_[(turn + 1) % polls_.size()];
            const Poll& last = polls_[(turn + 2) % polls_.size()];
            const unsigned fate = below(30);
            if (fate != 0 || !may_lose) send(poll.unit, poll.read, chance(10) ? 3s : 5ms, fate == 1);
            may_lose = fate != 2 && fate != 3;
            const Pdu refusal = Pdu::exception_reply(poll.read.function(), modbus::Exception::device_busy);
            if (fate == 2) {
                rest(patience_);
            } else if (fate == 3 && ++misses_[&poll] < 3) {
                send(next.unit, next.read, patience_);
                send(poll.unit, chance(30) ? refusal : poll.reply, 10ms);
                const bool stays_behind = chance(50);
                if (stays_behind) send(last.unit, last.read, 5ms);
                if (chance(70)) send(next.unit, next.reply, 10ms);
                if (stays_behind) send(last.unit, last.reply, 10ms);
                rest(patience_);
            } else {
                send(poll.unit, fate == 4 ? refusal : poll.reply, 5ms, fate == 5 || fate == 6);
            }
            if (fate == 2 || fate == 5 || fate == 6) ++misses_[&poll];
            if (fate == 7) put(noise(1 + below(20)), 5ms);
            if (fate == 8) write(poll.unit);
        }
        rest(2s);
        return ears_.link.ear()->hearing().spans.size();
    }

private:
    struct Poll {
        UnitId unit;
        Pdu read;
        Pdu reply;
    };

    unsigned below(std::size_t end) { return static_cast<unsigned>(random_() % end); }
    bool chance(unsigned percent) { return below(100) < percent; }
    Buffer noise(std::size_t size) {
        Buffer bytes(size);
        for (std::uint8_t& byte : bytes) byte = low_byte(below(256));
        return bytes;
    }

    template <typename Make>
    Pdu ending_in_zero(UnitId unit, Make make) {
        for (unsigned tries = chance(50) ? 300 : 0;; --tries) {
            const Pdu made = make();
            if (tries == 0 || made.size() > 6 || encode(Framing::rtu, unit, made).back() == 0) return made;
        }
    }

    Pdu values(const Pdu& read) {
        const unsigned count = read.word(3);
        Buffer data = noise(modbus::is_bit_function(read.function()) ? (count + 7) / 8 : 2 * count);
        if (data.size() > 1 && chance(60)) data[1] = 0;
        // Long data holds other reads, with wrong replies.
        for (std::size_t place = 2; !polls_.empty() && place + 20 < data.size();) {
            const Poll& other = polls_[below(polls_.size())];
            if (other.reply.size() > 6) break;
            for (const Pdu& each : {other.read, values(other.read)}) {
                for (const std::uint8_t byte : encode(Framing::rtu, other.unit, each)) data[place++] = byte;
            }
        }
        Pdu reply{read.function(), low_byte(static_cast<unsigned>(data.size()))};
        for (const std::uint8_t byte : data) reply.add_byte(byte);
        return reply;
    }

    void write(UnitId unit) {
        const Pdu request = modbus::make_write(chance(50) ? 6 : 16, 0x7000,
                                               std::array{static_cast<std::uint16_t>(random_())});
        const bool broadcast = chance(50);
        send(broadcast ? modbus::broadcast_unit : unit, request, 5ms);
        if (!broadcast) send(unit, modbus::acknowledgement(request), 5ms);
    }

    void send(UnitId unit, const Pdu& pdu, Duration after, bool damaged = false) {
        Buffer bytes = encode(framing_, unit, pdu);
        if (damaged) {
            const auto place = bytes.begin() + below(bytes.size() - 1);
            if (chance(60)) {
                *place ^= low_byte(1U << below(5));
            } else {
                bytes.erase(place, chance(50) || place < bytes.begin() + 3 ? place + 1 : bytes.end());
            }
        }
        if (chance(strays_)) bytes.insert(bytes.begin(), chance(50) ? 0 : 0xFF);
        if (chance(strays_)) bytes.push_back(chance(80) ? 0 : 0xFF);
        // Nor can it show that a cut within a damaged frame is no pause on the line.
        put(bytes, after, !damaged || pdu.size() < 20);
    }

    void put(const Buffer& bytes, Duration after, bool may_cut = true) {
        if (after > 10ms || !joins_ || chance(40)) rest(after);
        for (const std::uint8_t byte : bytes) {
            held_.push_back(byte);
            if (may_cut && chance(cuts_) && &byte != &bytes.back()) rest(chance(10) ? 4ms : 0ms);
        }
    }

    void rest(Duration time) {
        if (!held_.empty()) ears_.hear(held_, {});
        story_ += fmt::format("{} +{} ms\n", to_hex(held_), time / 1ms);
        held_.clear();
        check();
        ears_.clock.advance(time);
        if (time > 10ms) check();
    }

    void check() {
        for (const router::Hearing::Span& heard : ears_.link.ear()->hearing().spans) {
            const auto poll = std::ranges::find_if(polls_, [&](const Poll& each) {
                return each.unit == heard.unit && ReadSpan::of(each.read) == heard.span;
            });
            const Pdu given = ears_.link.ear()->recall(heard.unit, heard.span).pdu;
            if (testing::Test::HasFailure() || given.size() == 0) continue;
            ASSERT_TRUE(poll != polls_.end() && given == poll->reply)
                << to_hex(heard.span.request().bytes()) << " gives " << to_hex(given.bytes()) << " after\n"
                << story_.substr(story_.size() - std::min<std::size_t>(story_.size(), 900));
        }
    }

    std::mt19937 random_;
    Framing framing_;
    Duration patience_;  // the master's
    unsigned cuts_;      // in percent, as is the next
    unsigned strays_ = 0;
    bool joins_;
    Listener ears_;
    std::vector<Poll> polls_;
    std::map<const Poll*, unsigned> misses_;
    Buffer held_;  // by the adapter
    std::string story_;
};

/// Each round of --gtest_repeat takes new seeds.
template <typename Run>
void for_many_sites(Run run) {
    static unsigned seed = 0;
    for (const unsigned end = seed + 100; seed < end && !testing::Test::HasFailure();) {
        SCOPED_TRACE(fmt::format("seed {}", ++seed));
        Site site(seed);
        run(site);
    }
}

TEST(ListeningProperty, EveryReadIsHeardHoweverFramesAreJoinedOrCut) {
    for_many_sites([](Site& site) { site.run_clean(false); });
}

TEST(ListeningProperty, EveryReadIsHeardAmongStrayBytes) {
    for_many_sites([](Site& site) { site.run_clean(true); });
}

TEST(ListeningProperty, NoValueIsEverAtAWrongAddress) {
    for_many_sites([](Site& site) { EXPECT_GT(site.run_faulty(), 0U); });
}

}  // namespace
}  // namespace coilgate::test
