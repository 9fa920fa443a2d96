#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "config/file.h"
#include "config/loading.h"

namespace coilgate::config {
namespace {

class Devices : public testing::Test {
protected:
    void SetUp() override {
        ASSERT_NE(mkdtemp(folder_.data()), nullptr);
        folder_ = real_path(folder_);
    }
    void TearDown() override { std::filesystem::remove_all(folder_); }

    std::string write(const std::string& name, const std::string& text) const {
        std::ofstream(folder_ + "/" + name) << text;
        return folder_ + "/" + name;
    }

    /// The text starts on line 2, after the units 1 and 2.
    Loaded load(const std::string& text) const {
        return load_text(
            "config link l; option host a; config unit; option logical 1-2; option link l\n" + text,
            folder_ + "/f");
    }

    static std::string device(const std::string& name, const std::string& profile = "eastron-sdm120",
                              int unit = 1) {
        return "config device " + name + "; option unit " + std::to_string(unit) + "; option profile " +
               profile + "\n";
    }

private:
    std::string folder_ = testing::TempDir() + "coilgateXXXXXX";
};

TEST_F(Devices, TheSectionOverridesTheProfileButNotItsPoints) {
    write("p.ini",
          "[device]\ninterval = 70\n[a]\nreference = 40001\n[b]\nreference = 40002\nword_order = big\n");
    const Config config =
        accepted(load(device("x", "p.ini") + device("y", "p.ini") + device("z", "p.ini") +
                      "option word_order little; option interval 9; option max_gap_bits 0"));
    EXPECT_EQ(config.devices.at(0).interval, 70ms);
    EXPECT_EQ(config.devices.at(0).profile, config.devices.at(1).profile);
    const Device& changed = config.devices.at(2);
    EXPECT_EQ(changed.interval, 9ms);
    EXPECT_EQ(changed.profile->max_gap_bits, 0);
    EXPECT_EQ(changed.profile->points.at(0).word_order, profile::Order::little);
    EXPECT_EQ(changed.profile->points.at(1).word_order, profile::Order::big);
}

TEST_F(Devices, TheFolderGoesBeforeShippedProfiles) {
    write("eastron-sdm120.ini", "[mine]\nreference = 40001\n");
    EXPECT_EQ(accepted(load(device("m"))).devices.at(0).profile->name, "SDM120");
    EXPECT_EQ(accepted(load(device("m") + "config gateway; option profile_dir ."))
                  .devices.at(0)
                  .profile->points.size(),
              1U);
    EXPECT_TRUE(report(load(device("m", "sdm630"))).ends_with("did you mean 'eastron-sdm630'?\n"));
}

TEST_F(Devices, AProfilesProblemIsToldOnceWithItsOwnLine) {
    const std::string path = write("p.ini", "[a]\nreference = 40001\n\n[b]\n");
    EXPECT_EQ(report(load(device("x", "p.ini") + device("y", "p.ini"))),
              path + ":4: error: section 'b' has no keys\n");
}

TEST_F(Devices, NeedANameAndAUnitThatAnswers) {
    EXPECT_TRUE(report(load(device(""))).starts_with("f:2: error: a device needs a name"));
    const std::string third = device("m", "eastron-sdm120", 3);
    EXPECT_EQ(report(load(third)), "f:2: error: unit: no unit has the logical ID 3\n");
    EXPECT_EQ(report(load(third + "config unit; option logical 3; option enabled 0")),
              "f:2: warning: unit 3 is not in use, so this device is left out\n");
    EXPECT_EQ(report(load(third + "config link b; option device /dev/null\n"
                                  "config unit; option logical 3; option physical 0; option link b")),
              "f:2: error: unit 3 is a broadcast, which no device answers\n");
}

TEST_F(Devices, OfOneUnitMustFitTogether) {
    write("p.ini", "[a]\nreference = 40001\nwritable = 1\nverify = 1\n");
    EXPECT_EQ(report(load(device("x", "p.ini") + device("y", "p.ini", 2))), "");
    EXPECT_EQ(report(load(device("x", "p.ini") + device("y", "p.ini"))),
              "f:3: error: the verified points x/a and y/a overlap\n");
    EXPECT_EQ(report(load(device("x") + device("y", "p.ini") + "option max_batch_registers 1")),
              "f:3: error: point x/voltage is longer than the reads that device 'y' allows on this unit\n");
}

TEST_F(Devices, KeepTheirTopicsToThemselves) {
    const auto with = [&](const std::string& option) {
        return report(load(device("m") + "config mqtt; option " + option));
    };
    for (const std::string option :
         {"request_topic 'coilgate/m/#'", "request_topic +/+/points/power/set",
          "request_topic coilgate/+/health", "response_topic coilgate/m/x", "response_topic coilgate",
          "status_topic coilgate/m/status", "allow_response_topic '#'"}) {
        EXPECT_TRUE(with(option).starts_with("f:2: error: " + option.substr(0, option.find(' ')))) << option;
    }
    EXPECT_EQ(
        with("request_topic coilgate/+/request; option response_topic coilgate/mm; option ha_discovery 1"),
        "");
}

TEST_F(Devices, OpenTheDoorPoints) {
    const std::string rule = "config rule; option via points; option slave_id 1\n";
    EXPECT_EQ(report(load(rule)), "f:2: warning: no request comes through the door 'points'\n");
    EXPECT_NE(report(load(rule + device("m"))).find("for device 'm', so write out its policy"),
              std::string::npos);
    EXPECT_EQ(report(load(rule + device("m", "eastron-sdm120", 2))), "");
    EXPECT_EQ(accepted(load(rule + device("m") + "option policy deny")).devices.at(0).policy,
              rules::Action::deny);
    EXPECT_NE(report(load(rule + "option client ::1\n" + device("m"))).find("have no client"),
              std::string::npos);
}

}  // namespace
}  // namespace coilgate::config
