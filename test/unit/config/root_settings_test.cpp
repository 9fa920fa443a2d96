#include "config/root_settings.h"

#include <gtest/gtest.h>

#include <string>

#include "base/text.h"

namespace coilgate::config {
namespace {

using namespace std::string_literals;

const std::string with_pages =
    "config http\noption password_hash 'pbkdf2-sha256:1000:00:" + std::string(64, '0') +
    "'\nconfig link plc\noption host 127.0.0.1\nconfig listener scada\noption link plc\n";
constexpr const char* as_account = "config gateway\noption user coilgate\n";

/// Why the proposal is refused, or nothing. Both files start with the pages, a link and an open listener
/// section.
std::string refusal_of(const std::string& proposed, const std::string& current = as_account,
                       bool has_net_admin = false) {
    try {
        load_proposal(with_pages + current, with_pages + proposed, "f", has_net_admin);
        return "";
    } catch (const BadInput& reason) {
        return reason.what();
    }
}

TEST(RootSettings, WhatTheAccountOpensItselfMayChange) {
    EXPECT_EQ(refusal_of(as_account +
                         "option log_level debug\noption key_path ''\nconfig rule\noption action deny\n"
                         "config link bus\noption device /dev/ttyS9\n"s),
              "");
}

TEST(RootSettings, TheUserStays) {
    for (const char* proposed :
         {"", "config gateway\n", "config gateway\noption user root\n", "config gateway\noption user ''\n",
          "config gateway\n#option user coilgate\n"}) {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "only root may change the gateway's 'user'",
                            refusal_of(proposed));
    }
    EXPECT_NE(refusal_of("config gateway\nlist user coilgate\n"), "");
    EXPECT_NE(refusal_of("config gateway\n"s + as_account), "");
}

TEST(RootSettings, PathsThatRootOpensStay) {
    for (const std::string option : {"key_path", "profile_dir", "stats_file"}) {
        const std::string given = as_account + ("option " + option + " /a\n");
        const std::string reason = "only root may change the gateway's '" + option;
        EXPECT_EQ(refusal_of(given, given), "");
        EXPECT_PRED_FORMAT2(testing::IsSubstring, reason, refusal_of(given));
        EXPECT_PRED_FORMAT2(testing::IsSubstring, reason, refusal_of(as_account, given));
        EXPECT_PRED_FORMAT2(testing::IsSubstring, reason,
                            refusal_of(as_account + ("option " + option + " /b\n"), given));
    }
}

TEST(RootSettings, ANewProfileIsNamedWithoutAPath) {
    const auto with_profile = [](const std::string& name) {
        return as_account + ("config device meter\noption unit 1\noption profile " + name +
                             "\nconfig unit\noption link plc\noption logical 1\n");
    };
    EXPECT_EQ(refusal_of(with_profile("eastron-sdm120")), "");
    for (const char* name : {"/absent/meter", "../meter", "meter.ini"})
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "only root may name the profile",
                            refusal_of(with_profile(name)));
    EXPECT_EQ(refusal_of(with_profile("eastron-sdm120.ini"), with_profile("eastron-sdm120.ini")), "");
}

TEST(RootSettings, OnlyRootGrantsTheRightToChangeTheNetwork) {
    const std::string own = "option interface eth0\n"s + as_account;
    for (const std::string& proposed : {own, as_account + "option default_interface eth0\n"s}) {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "only root may give", refusal_of(proposed));
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "only root may give",
                            refusal_of(proposed, "option enabled 0\n" + proposed));
        EXPECT_EQ(refusal_of(proposed, own), "");
        EXPECT_EQ(refusal_of(proposed, as_account, true), "");
    }
}

TEST(RootSettings, ACommitMustNotChangeTheMeaning) {
    for (const char* proposed :
         {"config gateway; option user coilgate\n", "config gateway\n#\roption user coilgate\n"})
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "error: OpenWrt's uci", refusal_of(proposed));
}

TEST(RootSettings, AFileWithErrorsOrWithoutAPasswordIsNotSaved) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "unknown section type",
                        refusal_of(as_account + "config other\n"s));
    EXPECT_THROW(load_proposal(as_account, as_account, "f", false), BadInput);
    EXPECT_THROW(load_proposal("config http\n"s + as_account, with_pages + as_account, "f", false), BadInput);
}

}  // namespace
}  // namespace coilgate::config
