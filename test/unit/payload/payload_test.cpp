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
