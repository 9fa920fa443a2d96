#include "payload/payload.h"

#include <gtest/gtest.h>

#include "base/text.h"

namespace coilgate::payload {
namespace {

using router::Failure;

/// The cookie, and what is wrong with the payload.
std::string fault(std::string_view payload) {
    Envelope envelope;
    try {
        parse(payload, envelope);
        return "valid";
    } catch (const BadInput& error) {
        return envelope.cookie + " " + error.what();
    }
}

TEST(Payload, NotAfterCutsTheTimeoutOrRefuses) {
    const std::chrono::system_clock::time_point limit(1'800'000'000'000ms);
    const auto at = [&](Duration offset) {
        Envelope envelope;
        ParsedRequest request =
            parse(R"({"cookie":7,"unit":1,"pdu":"07","not_after":1800000000000})", envelope);
        const auto refusal =
            apply_not_after(request, limit + std::chrono::floor<std::chrono::microseconds>(offset));
        return refusal.value_or(std::to_string(milliseconds(request.timeout)));
    };
    EXPECT_EQ(at(-1h), "10000");
    EXPECT_EQ(at(-1500us), "1");
    EXPECT_EQ(at(0ms), "not_after passed 0 ms ago by the gateway's clock");
    EXPECT_TRUE(at(-1h - 1ms).ends_with("reads 1799996399999: is its date set?"));
    for (const char* value : {"-1", "1.5", R"("1")", "null", "9223372036854775808"}) {
        EXPECT_TRUE(fault(std::string(R"({"cookie":7,"unit":1,"pdu":"07","not_after":)") + value + "}")
                        .ends_with("milliseconds since 1970"))
            << value;
    }
}

TEST(Payload, TooLargeReplyKeepsAnyCookie) {
    EXPECT_EQ(too_large_reply(R"({"cookie":"a,\"ok\":,","ok":true,"values":[1]})"),
              R"({"cookie":"a,\"ok\":,","ok":false,"error":"Reply too large"})");
}

TEST(Payload, FaultsAreNamed) {
    const std::vector<std::pair<std::string_view, std::string_view>> cases{
        {"1 7 bus 5 1 6 1 70000", "7 VALUE: '70000'"},
        {"1 7 bus 5 1 16 1 3 1,2", "7 COUNT is 3, and DATA has 2 values"},
        {"1 7 bus 5 1 3 1", "7 COUNT is missing"},
        {"0 7 0 0.0.0.0 502 5 1 3 1 1", "7 '0.0.0.0' is not the address"},
        {"0 7 2 2130706433 502 5 1 3 1 1", "7 '2130706433' is not the address"},
        {R"({"cookie":7,"lnik":"a","unit":1,"function":6,"address":0,"values":[1]})",
         "7 unknown member 'lnik'; did you mean 'link'?"},
        {R"({"cookie":7,"unit":1,"unit":2,"function":6,"address":0,"values":[1]})",
         "7 'unit' is given twice"},
        {R"({"cookie":7,"unit":1,"function":16,"address":0,"count":2,"values":[1]})",
         "7 count is not the number of values"},
        {R"({"cookie":7,"unit":1,"function":6,"address":0,"values":[true]})", "7 values: 'true'"},
        {R"({"cookie":18446744073709551616,"unit":1,"pdu":"07"})", "0 cookie must be"},
        {R"({"cookie":1e999})", "0 a number in the JSON is out of range"},
        {R"({"cookie":7,"unit":1,"function":5,"address":0,"values":[true]})", "valid"},
    };
    for (const auto& [payload, start] : cases) EXPECT_EQ(fault(payload).substr(0, start.size()), start);
}

TEST(Payload, EachFailureHasItsWords) {
    const std::vector<std::pair<router::Result, std::string>> cases{
        {{Failure::rate_limited}, "Too many requests"},
        {{Failure::unreachable, "", ENOENT}, "No such file or directory"},
        {{Failure::unreachable}, "Gateway path unavailable"},
        {{Failure::lost}, "Connection reset by peer"},
        {{Failure::corrupt}, "Invalid data"},
        {{Failure::corrupt, "", EBADMSG}, "Invalid CRC"},
        {{Failure::stopping}, "Gateway is stopping"},
        {{.pdu = {0x83, 9}}, "Invalid exception code"},
        {{.pdu = {0x83, 0x55}}, "Invalid exception code"},
    };
    for (const auto& [result, words] : cases) EXPECT_EQ(reply({}, {}, result), "0 ERROR: " + words);
}

}  // namespace
}  // namespace coilgate::payload
