// The server on a fake clock, as hex in and hex out.
#include <filesystem>
#include <fstream>
#include <random>

#include "config/loading.h"
#include "doors/bacnet/server.h"
#include "support/core.h"
#include "support/hex.h"

namespace coilgate::test {
namespace {

using bacnet::Buffer;
using bacnet::Subscriptions;
using Lines = std::vector<std::string>;

const char* const plant =
    "[level]\ntable = holding\naddress = 0\ndeadband = 5\n"
    "[speed]\ntable = holding\naddress = 1\nwritable = yes\nverify = yes\nmax = 100\nbacnet_instance = 1\n"
    "[reset]\ntable = holding\naddress = 9\nwritable = yes\npoll = no\nbacnet_instance = 2\n";
// Their identifiers in block 1.
const char* const level = "000003E8";
const char* const speed = "004003E9";
const char* const reset = "008003EA";

const char* const denied = "91029128";
const char* const failed = "91009119";
const char* const no_fault = "9100";
const char* const unreliable = "9107";
const char* const unreachable = "910C";

std::string shown(Bytes bytes) {
    std::string text = to_hex(bytes);
    for (char& digit : text) digit = digit >= 'a' ? static_cast<char>(digit - 'a' + 'A') : digit;
    return text;
}
std::string tight(std::string_view text) { return shown(hex(text)); }
std::string real(float value) { return shown(bacnet::Encoder().real(value).bytes()); }

class Bacnet : public Core {
protected:
    ~Bacnet() override { std::filesystem::remove(path_); }

    /// `more` starts within the bacnet section.
    std::string file(const std::string& more, const std::string& profile = plant) {
        std::ofstream(path_) << profile;
        return "config link a\noption host 127.0.0.1\n"
               "config unit\noption logical 1\noption link a\noption min_request_interval 0\n"
               "config device pump\noption unit 1\noption bacnet_block 1\noption policy allow\noption "
               "profile " +
               path_ + "\nconfig bacnet\noption device_instance 9\n" + more;
    }
    std::string problems(const std::string& more, const std::string& profile = plant) {
        return config::report(config::load_text(file(more, profile), "f"));
    }
    std::string second_device(const std::string& options) const {
        return "config device fan\noption unit 1\noption profile " + path_ + "\n" + options;
    }

    void load(const std::string& more = "", const std::string& profile = plant) {
        const config::Config config = configuration(file(more, profile));
        router.configure(config);
        points.configure(config);
        server.configure(config.bacnet);
    }
    void start(const std::string& more = "", const std::string& profile = plant) {
        load(more, profile);
        run();
        sent.clear();
    }

    /// Lets time pass, with the device at work.
    void run(Duration time = 20ms) {
        for (Duration left = time; left > 0ms; left -= 10ms) {
            for (clock.advance(10ms); router::Exchange* exchange = link().take(); clock.advance())
                link().feed.finish(*exchange, execute(exchange->pdu));
        }
    }
    router::Result execute(const modbus::Pdu& request) {
        if (request.function() == 6) writes.push_back(request.word(3));
        if (dead) return {router::Failure::timeout};
        if (request.function() == 6) {
            if (!stuck) memory[request.word(1)] = request.word(3);
            return {.pdu = request};
        }
        modbus::Pdu reply{3, low_byte(2U * request.word(3))};
        for (unsigned offset = 0; offset < request.word(3); ++offset)
            reply.add_word(memory[request.word(1) + offset]);
        return {.pdu = reply};
    }

    /// A datagram of the BVLC function, from `client`.
    void tell(const std::string& content, unsigned function = 0x0A) {
        server.receive({client},
                       hex(fmt::format("81{:02X}{:04X}{}", function, hex(content).size() + 4, content)));
    }
    Lines heard() { return std::exchange(sent, {}); }
    /// The APDU that answers a confirmed request; empty if none does.
    std::string ask_for(const std::string& service) {
        sent.clear();
        tell(fmt::format("0104 0005 {:02X} {}", ++invoke_id, service));
        if (sent.empty()) run();
        return sent.empty() ? "" : sent.front().substr(4);
    }
    std::string get(const char* object, const std::string& property) {
        const std::string answer = ask_for(fmt::format("0C 0C{} 19{}", object, property));
        const std::size_t start = 20 + tight(property).size();
        return answer.starts_with("30") ? answer.substr(start, answer.size() - start - 2) : answer;
    }
    std::string reliability(const char* object) { return get(object, "67"); }
    std::string slot(unsigned priority) { return get(speed, fmt::format("57 29{:02X}", priority)); }
    static std::string write_of(const std::string& value, unsigned priority, const char* object = speed) {
        return fmt::format("0F 0C{} 1955 3E{}3F 49{:02X}", object, value, priority);
    }
    /// The error's class and code; empty for a success.
    std::string command(const std::string& value, unsigned priority, const char* object = speed) {
        return ask_for(write_of(value, priority, object)).substr(6);
    }
    std::string subscribe(unsigned process, bool confirmed, unsigned lifetime) {
        return ask_for(fmt::format("05 0A{:04X} 1C{} 29{:02X} 39{:02X}", process, level, int{confirmed},
                                   lifetime))
            .substr(6);
    }
    void move_to(const char* address) { client.address = IpAddress::parse(address).value_or(IpAddress{}); }

    points::Points points{clock, router};
    Lines sent;  // the NPDUs
    bacnet::Hop last_hop;
    bacnet::Server server{clock, points, "1", [this](const bacnet::Hop& to, Bytes datagram) {
                              EXPECT_EQ(word_at(datagram, 2), datagram.size());
                              EXPECT_LE(datagram.size(), 1501U);
                              last_hop = to;
                              sent.push_back(shown(datagram.subspan(4)));
                          }};
    Endpoint client{IpAddress::from_bytes(hex("C0000201")), 47808};
    std::uint8_t invoke_id = 0;
    std::map<unsigned, std::uint16_t> memory;
    std::vector<unsigned> writes;
    bool dead = false;
    bool stuck = false;

private:
    std::string path_ = testing::TempDir() + "bacnet_test_" + std::to_string(getpid()) + ".ini";
};

using Writes = std::vector<unsigned>;

TEST(BacnetTags, NumbersAndLengthsComeBackAsTheyWent) {
    for (const std::uint32_t number : {0U, 255U, 256U, 65535U, 65536U, 0xFFFFFFU, 0x1000000U, UINT32_MAX}) {
        const Buffer octets(number % 700, 0xAB);
        bacnet::Encoder out;
        bacnet::Decoder in(out.number(number, bacnet::context(3)).octets(octets).bytes());
        EXPECT_EQ(in.number(bacnet::context(3)), number);
        EXPECT_TRUE(std::ranges::equal(in.content(bacnet::Tag::octet_string), octets));
        EXPECT_FALSE(in.finish());
    }
    EXPECT_EQ(shown(bacnet::Encoder().bits(5, 0b10101).real(72).bytes()), tight("82 03 A8 44 42900000"));
}

TEST_F(Bacnet, ClashesAreErrorsAndWhatIsLeftOutIsSaid) {
    const auto says = [](const std::string& report, const char* words) {
        EXPECT_NE(report.find(words), std::string::npos) << report;
    };
    const std::string point = "[a]\ntable = holding\naddress = 0\n";
    EXPECT_EQ(problems(""), "");
    says(problems("", point + "[b]\nreference = 40002\nbacnet_instance = 0\n"),
         "error: the points 'a' and 'b'");
    says(problems(second_device("option bacnet_block 1\n"), point), "error: the BACnet block 1 is taken");
    says(problems("option virtual_network 5\n" + second_device("option bacnet_device_instance 10\n"), point),
         "error: the BACnet device instance 10 is taken");
    says(problems("option name 'a|pump|a'\n", point), "error: the BACnet name 'a|pump|a' is taken");
    says(problems("option host ::1\n"), "IPv4");
    says(problems("", point + "type = timestamp\n"), "have no BACnet object: a");
    says(problems("", point + "writable = yes\n"), "warning: read-only over BACnet");
    std::string many;
    for (unsigned index = 0; index <= 990; ++index) many += fmt::format("[p{}]\nreference = 40001\n", index);
    says(problems("", many), "without a bacnet_instance: p990\n");
}

TEST_F(Bacnet, ADeviceThatIsSwitchedOffKeepsItsBlock) {
    const std::string off = "config device spare\noption enabled 0\n";
    EXPECT_EQ(
        configuration(file(off + second_device(""), "[a]\nreference = 40001\n")).devices.at(1).bacnet.block,
        3);
}

TEST_F(Bacnet, WhatWasNotReadHasAFault) {
    load();
    EXPECT_EQ(reliability(level), unreachable);
    run();
    EXPECT_EQ(reliability(level), no_fault);
    EXPECT_EQ(reliability(reset), unreliable);
    EXPECT_EQ(command(real(1), 16, reset), "");
    EXPECT_EQ(reliability(reset), no_fault);
    dead = true;
    run(1s);
    EXPECT_EQ(reliability(level), unreachable);
    EXPECT_EQ(get(level, "6F"), "820440");
}

TEST_F(Bacnet, InfinityIsAValueButNaNAndOverflowAreNot) {
    start("", "[a]\ntable = holding\naddress = 0\ntype = float64\n");
    for (const auto& [word, expected] :
         {std::pair{0x7FF0, no_fault}, {0x7FF8, unreliable}, {0x7FE0, "9102"}}) {
        memory[0] = static_cast<std::uint16_t>(word);
        run(1s);
        EXPECT_EQ(reliability(level), expected);
    }
}

TEST_F(Bacnet, AFailedWriteLeavesTheArrayAsItWas) {
    start();
    EXPECT_EQ(command(real(10), 12), "");
    EXPECT_EQ(command(real(20), 8), "");
    EXPECT_EQ(command(real(101), 4), "91029125");
    EXPECT_EQ(command(real(101), 14), "91029125");
    EXPECT_EQ(command("2101", 4), "91029109");
    EXPECT_EQ(command(real(1), 6), denied);
    dead = true;
    EXPECT_EQ(command("00", 8), failed);
    EXPECT_EQ(slot(4) + slot(8) + slot(14), "00" + real(20) + "00");
    EXPECT_EQ(writes, (Writes{10, 20, 10}));
    // It had arrived all the same.
    dead = false;
    memory[1] = 10;
    run(1s);
    EXPECT_EQ(reliability(speed), unreliable);
}

TEST_F(Bacnet, AMismatchIsRepeatedUntilTheArrayEmpties) {
    start();
    stuck = true;
    EXPECT_EQ(command(real(10), 8), "");
    EXPECT_EQ(reliability(speed), unreliable);
    run(11s);
    EXPECT_EQ(command("00", 8), "");
    run(30s);
    EXPECT_EQ(writes, (Writes{10, 10}));
    EXPECT_EQ(get(speed, "55") + reliability(speed), real(0) + no_fault);
}

TEST_F(Bacnet, AFailedEncodeIsAProcessError) {
    const std::string scripted =
        "[a]\nreference = 40002\nwritable = yes\nverify = yes\nbacnet_instance = 1\nencode = 10 // value\n";
    if (problems("", scripted).find("needs Lua") != std::string::npos) GTEST_SKIP() << "built without Lua";
    start("", scripted);
    EXPECT_EQ(command(real(0), 8), "91029125");
    EXPECT_EQ(reliability(speed) + slot(8), "910800");
    EXPECT_EQ(command(real(5), 8), "");
    EXPECT_EQ(reliability(speed), no_fault);
}

TEST_F(Bacnet, ARefusedClientCanNeitherPlantNorRemoveACommand) {
    start("option policy deny\nconfig rule\noption via bacnet\noption client 192.0.2.1\n");
    EXPECT_EQ(command(real(20), 8), "");
    move_to("192.0.2.2");
    EXPECT_EQ(command(real(30), 1), denied);
    EXPECT_EQ(command(real(30), 16), denied);
    EXPECT_EQ(command("00", 8), denied);
    EXPECT_EQ(slot(1) + slot(8) + slot(16), "00" + real(20) + "00");
    EXPECT_EQ(writes, Writes{20});
}

TEST_F(Bacnet, DenyRulesForPointsCountButNotItsAllowRules) {
    start("config rule\noption action deny\noption via points\n");
    EXPECT_EQ(command(real(1), 8), denied);
    start("option policy deny\nconfig rule\noption via points\n");
    EXPECT_EQ(command(real(1), 8), denied);
    EXPECT_EQ(writes, Writes{});
}

TEST_F(Bacnet, ARetryIsAnsweredFromMemoryAlsoAfterAReload) {
    start();
    const std::string request = "0104 0005 01" + write_of(real(1), 16, reset);
    tell(request);
    tell(request);
    run(30s);
    load();
    tell(request);
    EXPECT_EQ(heard(), (Lines{"010020010F", "010020010F"}));
    EXPECT_EQ(writes, Writes{1});
    run(6s);
    tell(request);
    tell("0104 0005 02" + write_of(real(2), 16, reset));
    run();
    tell("0104 0005 01" + write_of(real(3), 16, reset));
    run();
    EXPECT_EQ(writes, (Writes{1, 1, 2, 3}));
}

TEST_F(Bacnet, AClientThatHasCountedRoundWritesAnew) {
    start();
    for (const unsigned stride : {1U, 32U}) {
        writes.clear();
        for (unsigned count = 0; count < 600; ++count) {
            invoke_id = static_cast<std::uint8_t>(invoke_id + stride - 1);  // it has other devices too
            ASSERT_EQ(command(real(static_cast<float>(count % 2)), 16, reset), "");
        }
        EXPECT_EQ(writes.size(), 600U);
        run(35s);
    }
}

TEST_F(Bacnet, ACopyIsNotWrittenHoweverFarItsClientHasCountedMeanwhile) {
    start();
    for (const unsigned reads : {0U, 100U, 240U, 254U, 300U}) {
        writes.clear();
        EXPECT_EQ(command(real(1), 16, reset), "");
        const std::uint8_t awaited = invoke_id;
        for (unsigned count = 0; count < reads; ++count) {
            if (static_cast<std::uint8_t>(invoke_id + 1) == awaited) ++invoke_id;
            reliability(level);
        }
        invoke_id = static_cast<std::uint8_t>(awaited - 1);
        EXPECT_EQ(command(real(1), 16, reset), "");
        EXPECT_EQ(writes, Writes{1}) << reads;
        run(35s);
    }
}

TEST_F(Bacnet, ARestartedClientIsNotToldThatItHasWritten) {
    start();
    command(real(1), 16, reset);
    command(real(0), 16, reset);
    invoke_id = 0;
    EXPECT_EQ(command(real(1), 16, reset), "91009103");
    EXPECT_EQ(writes, (Writes{1, 0}));
}

TEST_F(Bacnet, AValueThatMayHaveChangedUnseenHasAFault) {
    start();
    command(real(1), 16, reset);
    EXPECT_EQ(reliability(reset), no_fault);
    dead = true;
    EXPECT_EQ(command(real(2), 16, reset), failed);
    EXPECT_EQ(reliability(reset), unreliable);
}

TEST_F(Bacnet, NewRulesLeaveNoValueStuckInTheArray) {
    start();
    command(real(5), 8);
    command(real(50), 12);
    load("config rule\noption action deny\noption value 20-65535\n");
    EXPECT_EQ(command("00", 8), denied);
    EXPECT_EQ(command("00", 12), "");
    EXPECT_EQ(command("00", 8), "");
    EXPECT_EQ(writes, Writes{5});
}

TEST_F(Bacnet, CommandsOutlastAReloadThatLeavesTheirPointAsItWas) {
    start();
    command(real(0), 1);
    load("", std::string("[device]\nmanufacturer = x\n") + plant);
    EXPECT_EQ(command(real(100), 16), "");
    EXPECT_EQ(writes, Writes{0});
}

TEST_F(Bacnet, ASubscriberIsToldThatItsObjectHasGone) {
    start();
    subscribe(1, false, 0);
    run();
    sent.clear();
    load("", "[other]\nreference = 40001\nbacnet_instance = 7\n");
    ASSERT_FALSE(sent.empty());
    EXPECT_TRUE(sent.front().ends_with("096F2E8204402F4F")) << sent.front();
}

TEST_F(Bacnet, OneLostReplyDoesNotKeepASlowPointAwayForItsInterval) {
    dead = true;
    start("", "[level]\nreference = 40001\ninterval = 3600000\n");
    EXPECT_EQ(reliability(level), unreachable);
    dead = false;
    run(10s);
    EXPECT_EQ(reliability(level), no_fault);
}

TEST_F(Bacnet, NothingIsWrittenLateAbortedOrAfterReadOnly) {
    start();
    const auto write_as = [&](const char* id) {
        tell(fmt::format("0104 0005 {} {}", id, write_of(real(1), 8)));
        clock.advance();
    };
    write_as("01");
    write_as("02");
    clock.advance(3s);
    run();
    write_as("03");
    tell("0100 70 03 00");
    run();
    write_as("04");
    write_as("05");
    load("option read_only 1\n");
    run();
    EXPECT_EQ(writes, Writes{});
    EXPECT_EQ(std::ranges::count_if(sent, [](const std::string& each) { return each.ends_with(failed); }), 5);
}

TEST_F(Bacnet, NotificationsKeepToTheIncrementAndEndWithTheLifetime) {
    start();
    EXPECT_EQ(subscribe(1, false, 10), "");
    run();
    EXPECT_EQ(heard().back(), tight("0100 1002 0901 1C02000009 2C000003E8 390A 4E 0955 2E4400000000 2F"
                                    "096F 2E820400 2F 4F"));
    for (const auto& [raw, count] : {std::pair{4, 0U}, {5, 1U}, {1, 0U}, {0, 1U}}) {
        memory[0] = static_cast<std::uint16_t>(raw);
        run(1100ms);
        EXPECT_EQ(heard().size(), count) << raw;
    }
    run(6s);
    memory[0] = 50;
    run(2s);
    EXPECT_EQ(heard(), Lines{});
    EXPECT_EQ(get("02000009", "98"), "");
}

TEST_F(Bacnet, AConfirmedNotificationIsRepeatedThreeTimesOrUntilItIsAnswered) {
    start();
    subscribe(1, true, 0);
    sent.clear();
    run(60s);
    const Lines tries = heard();
    EXPECT_EQ(tries, Lines(4, tries.at(0)));
    memory[0] = 1;
    run(1100ms);
    const std::string id = heard().at(0).substr(8, 2);
    memory[0] = 30;
    run(1100ms);
    EXPECT_EQ(heard(), Lines{});
    tell("0100 20" + id + "01");
    run();
    EXPECT_NE(heard().at(0).find(real(30)), std::string::npos);
}

TEST_F(Bacnet, SubscriptionsAreBoundedAndAbandonedOnesMakeRoom) {
    start();
    const auto accepted = [&] {
        std::size_t count = 0;
        while (count < 5000 && subscribe(static_cast<unsigned>(count), false, 0).empty()) ++count;
        return count;
    };
    EXPECT_EQ(accepted(), Subscriptions::most_per_address);
    move_to("192.0.2.2");
    EXPECT_EQ(accepted(), Subscriptions::most - Subscriptions::most_per_address);
    EXPECT_EQ(subscribe(9999, false, 0), "91039113");
    run(2s);
    EXPECT_EQ(heard().size(), 1 + Subscriptions::most);
    points.stop_polling();
    clock.advance(Subscriptions::abandoned_after);
    EXPECT_EQ(subscribe(9999, false, 0), "");
}

TEST_F(Bacnet, ADeadSubscriberHoldsUpNoOther) {
    start();
    for (unsigned process = 0; process < 300; ++process) subscribe(process, true, 0);
    sent.clear();
    run(1s);
    EXPECT_EQ(heard().size(), Subscriptions::most_unanswered_per_station);
    move_to("192.0.2.2");
    subscribe(1, true, 0);
    run();
    EXPECT_EQ(heard().size(), 2U);
    EXPECT_EQ(last_hop.peer, client);
}

TEST_F(Bacnet, AVirtualDeviceIsSilentUntilAllIsReadAgain) {
    start("option virtual_network 5\n",
          "[a]\nreference = 40001\n[b]\nreference = 40100\ninterval = 3600000\n");
    const auto slow_point = [&] {
        sent.clear();
        tell("0124 0005 01 01 FF 0005 01 0C 0C00000001 1955");
        return heard();
    };
    const auto answer = [](float value) {
        return Lines{tight("0108 0005 01 01 30010C 0C00000001 1955 3E" + real(value) + "3F")};
    };
    EXPECT_EQ(slow_point(), answer(0));
    dead = true;
    run(5s);
    EXPECT_EQ(slow_point(), Lines{});
    memory[99] = 7;
    dead = false;
    run(15s);
    EXPECT_EQ(heard(), Lines{tight("0128 FFFF 00 0005 01 01 FF 1000 C40200000A 2205C4 9103 22022B")});
    EXPECT_EQ(slow_point(), answer(7));
}

TEST_F(Bacnet, AVirtualDeviceWithoutPollsAnswersBeforeItsFirstWrite) {
    start("option virtual_network 5\n", "[a]\nreference = 40001\nwritable = yes\npoll = no\n");
    tell("0124 0005 01 01 FF 0005 01 0C 0C0200000A 194B");
    EXPECT_EQ(heard().size(), 1U);
}

TEST_F(Bacnet, StatusFlagsShowASwitchToTheStandIn) {
    std::string text =
        file("config link b\noption host 127.0.0.2\nconfig unit\noption logical 2\noption link b\n");
    const config::Config config = configuration(text.insert(text.find("option min_"), "option failover 2\n"));
    router.configure(config);
    points.configure(config);
    server.configure(config.bacnet);
    run();
    const auto flags = [this] { return get(level, "6F") + ' ' + get("00C007C6", "6F"); };
    EXPECT_EQ(flags(), "820400 820400");
    dead = true;
    run(2s);
    EXPECT_EQ(flags(), "820440 820420");  // fault, and overridden
    link("b").reply({3, 4, 0, 0, 0, 0});
    clock.advance();
    EXPECT_EQ(flags(), "820400 820420");
}

TEST_F(Bacnet, BroadcastsAreAnsweredAtTheirOriginAndNeverWrite) {
    start();
    tell("C6336407 BAC1 0120 FFFF 00 FF 1008 0909 1909", 0x04);
    EXPECT_EQ(heard().size(), 1U);
    EXPECT_EQ(last_hop.peer.to_string(), "198.51.100.7:47809");
    tell("FFFFFFFF BAC0 0100 1008", 0x04);
    tell("0100 1008 090A 1914", 0x0B);
    const std::string apdu = "0005 01" + write_of(real(1), 8);
    tell("0104" + apdu, 0x0B);
    tell("C6336407 BAC1 0104" + apdu, 0x04);
    tell("0124 FFFF 00 FF" + apdu);
    run();
    EXPECT_EQ(heard(), Lines{});
    EXPECT_EQ(writes, Writes{});
}

TEST_F(Bacnet, WhatCannotBeServedGetsTheStandardsAnswer) {
    start();
    EXPECT_EQ(get(level, "57").substr(6), "91029120");
    EXPECT_EQ(get(level, "55 2901").substr(6), "91029132");
    EXPECT_EQ(slot(17).substr(6), "9102912A");
    EXPECT_EQ(command(real(1), 8, level), denied);
    EXPECT_EQ(ask_for(write_of(real(1), 17)).substr(4), "06");
    EXPECT_EQ(ask_for("0C 0C000003E8 1955 3900").substr(4), "07");
    EXPECT_EQ(ask_for("0C 1955").substr(4), "04");
    sent.clear();
    tell("0104 0000 01 0E 0C000003E8 1E 0908 1F");  // from a client that takes 50 octets
    EXPECT_EQ(heard(), Lines{"0100710104"});
}

TEST_F(Bacnet, DamagedRequestsAreRejectedAndBreakNothing) {
    start();
    const Lines services{"0C 0C02000009 194C", "0E 0C004003E9 1E 0908 0957 1901 1F", "05 0901 1C000003E8",
                         "0F 0C004003E9 1955 3E 4441200000 3F"};
    for (const std::string& service : services) {
        const std::string whole = tight(service);
        for (std::size_t size = 0; size < whole.size(); size += 2)
            EXPECT_EQ(ask_for(whole.substr(0, size)).substr(0, 2), "60") << whole.substr(0, size);
    }
    EXPECT_EQ(writes, Writes{});
    sent.clear();
    std::mt19937 random(1);
    for (unsigned round = 0; round < 20'000; ++round) {
        Buffer bytes = hex("0104 0005 01" + services[round % services.size()]);
        for (unsigned count = 0; count <= round % 3; ++count)
            bytes[random() % bytes.size()] = static_cast<std::uint8_t>(random());
        tell(shown(bytes));
        EXPECT_LE(heard().size(), 1U);
        if (round % 100 == 0) run();
        sent.clear();
    }
    EXPECT_EQ(reliability(level), no_fault);
}

}  // namespace
}  // namespace coilgate::test
