#include "io/dial_in.h"

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "support/fake_clock.h"
#include "support/fake_pipe.h"

namespace coilgate::io {
namespace {

class DiallingIn : public testing::Test, public Pipe::User {
protected:
    std::shared_ptr<test::FarEnd> dial() {
        auto far = std::make_shared<test::FarEnd>();
        device.take(*IpAddress::parse("10.0.0.7"), [&](Pipe::User& user) {
            far->user = &user;
            return std::make_unique<test::FakePipe>(far);
        });
        far->user->opened();
        return far;
    }
    void open() {
        pipe = device.open(*this);
        clock.advance(DialIn::quiet_time);
    }
    static void say(test::FarEnd& far, const std::string& text) {
        far.user->received(std::vector<std::uint8_t>(text.begin(), text.end()));
    }

    void opened() override { events += "opened;"; }
    void received(Bytes bytes) override { events += std::string(bytes.begin(), bytes.end()) + ";"; }
    void closed(int, const std::string& reason) override {
        events += reason + ";";
        pipe.reset();
    }

    test::FakeClock clock;
    std::string events;
    std::uint64_t replies = 0;
    bool connected = false;
    DialIn device{clock,
                  {.heartbeat = "hb"},
                  {[this](const auto& from) { connected = from.has_value(); }, [this] { return replies; }}};
    std::unique_ptr<Pipe> pipe;
};

TEST_F(DiallingIn, WithoutADeviceAPipeClosesAtOnce) {
    pipe = device.open(*this);
    EXPECT_EQ(events, "");
    clock.advance();
    EXPECT_EQ(events, "no device has dialled in;");
    EXPECT_TRUE(clock.idle());
}

TEST_F(DiallingIn, APipeOpensOnlyAfterWhatCameBeforeHasEnded) {
    const auto far = dial();
    say(*far, "old");
    pipe = device.open(*this);
    clock.advance(DialIn::quiet_time - 1ms);
    say(*far, "its tail");
    far->news = true;
    clock.advance(1s);
    EXPECT_EQ(events, "");
    far->news = false;
    clock.advance(1ms);
    say(*far, "new");
    EXPECT_EQ(events, "opened;new;");
}

TEST_F(DiallingIn, ADeviceThatNeverPausesFailsThePipe) {
    const auto far = dial();
    far->news = true;
    open();
    clock.advance(4s);
    EXPECT_EQ(events, "the device that has dialled in keeps sending unasked;");
}

TEST_F(DiallingIn, SilenceHeartbeatsAndRepliesKeepTheConnection) {
    const auto far = dial();
    for (const std::string text : {"", "hb", "reply"}) {
        for (int turn = 0; turn < 5; ++turn) {
            open();
            if (!text.empty()) say(*far, text);
            if (text == "reply") ++replies;
            pipe.reset();
            ASSERT_NE(far->user, nullptr) << text;
        }
    }
}

TEST_F(DiallingIn, ADeviceWhoseAnswersNeverFitMustDialAgain) {
    const auto far = dial();
    for (unsigned turn = 0; turn < DialIn::most_garbled_pipes; ++turn) {
        ASSERT_NE(far->user, nullptr);
        open();
        say(*far, "the reply before");
        pipe.reset();
    }
    EXPECT_EQ(far->user, nullptr);
}

TEST_F(DiallingIn, WhatIsUnacknowledgedIsTakenBackWithTheConnection) {
    const auto far = dial();
    open();
    far->unacknowledged = true;
    pipe.reset();
    EXPECT_EQ(far->user, nullptr);
    EXPECT_TRUE(connected);  // not within the link's own call
    clock.advance();
    EXPECT_FALSE(connected);
}

TEST_F(DiallingIn, ANewConnectionEndsTheOldOneAndItsPipe) {
    const auto old = dial();
    open();
    const auto fresh = dial();
    EXPECT_EQ(old->user, nullptr);
    open();
    EXPECT_EQ(events, "opened;the device has dialled in anew;opened;");
    EXPECT_TRUE(connected);
}

}  // namespace
}  // namespace coilgate::io
