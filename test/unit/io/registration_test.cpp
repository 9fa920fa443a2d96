#include "io/registration.h"

#include <gtest/gtest.h>

#include <array>
#include <string>

namespace coilgate::io {
namespace {

std::string verdict(std::string_view heard) {
    constexpr auto links = std::to_array<Greeting>({{"LOG1", "hb"}, {"LOG10", ""}, {"\x01\x02", ""}});
    const Recognition found = recognise(heard, links);
    return (found.match ? std::to_string(*found.match) : "none") + (found.open ? " so far" : "");
}

TEST(Registration, IsKnownOnceItIsWhole) {
    EXPECT_EQ(verdict(""), "none so far");
    EXPECT_EQ(verdict("LOG"), "none so far");
    EXPECT_EQ(verdict("LOG1"), "0 so far");
    EXPECT_EQ(verdict("LOG10"), "1");
    EXPECT_EQ(verdict("LOX"), "none");
}

TEST(Registration, MayBeJoinedWithWhatFollows) {
    for (const char* heard : {"LOG1\r\n", "LOG1hb", "LOG1h", "LOG1LOG1"})
        EXPECT_EQ(verdict(heard), "0") << heard;
    EXPECT_EQ(verdict("\x01\x02xyz"), "2");
}

TEST(Registration, ALongerWordIsAnotherDevice) {
    for (const char* heard : {"LOG12", "LOG100", "LOG1L", "LOG1-B", "LOG1_2", "LOG1.1"})
        EXPECT_EQ(verdict(heard), "none") << heard;
}

}  // namespace
}  // namespace coilgate::io
