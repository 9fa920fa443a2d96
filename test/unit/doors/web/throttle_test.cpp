#include "doors/web/throttle.h"

#include <gtest/gtest.h>

namespace coilgate::web {
namespace {

IpAddress address(unsigned number) {
    return IpAddress::from_bytes(std::array<std::uint8_t, 4>{10, 0, high_byte(number), low_byte(number)});
}

TEST(Throttle, WaitDoublesAfterFiveFailuresUpToItsLimit) {
    Throttle throttle;
    TimePoint now;
    for (const int seconds : {0, 0, 0, 0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300}) {
        throttle.failed(address(1), now);
        EXPECT_EQ(throttle.wait(address(1), now), std::chrono::seconds(seconds));
        EXPECT_EQ(throttle.wait(address(2), now), 0s);
        now += std::chrono::seconds(seconds);
    }
    throttle.failed(address(1), now + Throttle::memory);
    EXPECT_EQ(throttle.wait(address(1), now + Throttle::memory), 0s);
}

TEST(Throttle, ManyAddressesGainNoFreeTries) {
    Throttle throttle;
    for (unsigned number = 0; number < Throttle::most_addresses + Throttle::free_tries; ++number)
        throttle.failed(address(number), {});
    EXPECT_EQ(throttle.wait(address(9999), {}), 1s);
}

}  // namespace
}  // namespace coilgate::web
