// Each case was tried with OpenWrt's uci.
#include "config/uci_differences.h"

#include <gtest/gtest.h>

#include <string>

#include "base/text.h"
#include "config/loading.h"

namespace coilgate::config {
namespace {

using namespace std::string_literals;

std::string differences_in(std::string_view bytes) { return report({std::nullopt, uci_differences(bytes)}); }

TEST(UciDifferences, ADenyRuleThatACommitWouldTurnStillLoads) {
    const Loaded loaded = load_file("f", [] {
        return "config link a\noption host 127.0.0.1\nconfig rule\noption link a; option action deny\n";
    });
    EXPECT_EQ(accepted(loaded).rules.at(0).action, rules::Action::deny);
    EXPECT_EQ(report(loaded),
              "f:4: warning: OpenWrt's uci ignores what follows ';' here, so 'uci commit' and LuCI delete "
              "it, and a "
              "deny rule can become an allow rule; give each statement its own line\n");
}

TEST(UciDifferences, WhatUciReadsAlikeGetsNoWarning) {
    for (const char* text :
         {"package a-1\n\nconfig s 'n'\n\toption a 'b;c'\n\tlist d \"e\" # f; g\n", "c s\r\n\r\no a b\r\n",
          "config s\noption a 'b'; option c d\n", "config s\noption a b ; option c d\n",
          "config s\noption a b;\n", "config s\noption a b;; # c\n", "config s\noption a 'b'; # c\n",
          "config s\noption a 'b';", "config 's';\n", "config s\noption a \\\nb; option c d\n",
          "config s\noption a\\\n b\n", "config s\noption a b\\\\", "config s\noption a 'b\nc'\n",
          "config s cfg0192bd\nconfig s\n"}) {
        EXPECT_EQ(differences_in(text), "") << text;
    }
}

TEST(UciDifferences, EachIsNamedWithItsLine) {
    const std::string ignored = "warning: OpenWrt's uci ignores what follows ';'";
    const std::string refused = "warning: OpenWrt's uci and LuCI cannot read a file with ";
    for (const auto& [text, problem] : {
             std::pair{"config s; option a b\n"s, "f:1: " + ignored},
             {"config s\noption a;option c d\n", "f:2: " + ignored},
             {"config s\noption a b;; option c d\n", "f:2: " + ignored},
             {"package p; config s\n", "f:1: " + ignored},
             {"config s\noption a 'b';\n", "f:2: " + refused + "this ';'"},
             {"config s\noption a b ;\n", "f:2: " + refused + "this ';'"},
             {"config 's'; option a b\n", "f:1: " + refused + "this ';'"},
             {"config s\n; option a b\n", "f:2: " + refused + "this ';'"},
             {"config s n ;\foption a b\n", "f:1: " + refused + "this ';'"},
             {"config s\noption a \\\n\tb\n", "f:2: " + refused + "this '\\'"},
             {"config s\noption\\\n a b\n", "f:2: " + refused + "this '\\'"},
             {"config s\n\\\noption a b\n", "f:2: " + refused + "this '\\'"},
             {"config s\n\\\n\n", "f:2: " + refused + "this '\\'"},
             {"config s\n'option' a b\n", "f:2: " + refused + "this line's first word"},
             {"config s\noption\fa b\n", "f:2: " + refused + "this line's first word"},
             {"package a.b\n", "f:1: " + refused + "this package name"},
             {"\xEF\xBB\xBF# a\n", "f: " + refused + "a byte-order mark"},
             {"\xFF\xFE#\0\n\0"s, "f: " + refused + "UTF-16"},
             {"config s\n\x1A", "f: " + refused + "a Ctrl-Z"},
             {"config s\n# a\roption a b\n", "f:2: warning: OpenWrt's uci does not end a line at a CR alone"},
             {"config s\noption a b\\", "f:2: warning: OpenWrt's uci drops a '\\'"},
             {"config rule\nconfig rule cfg0192bd\n",
              "f:2: warning: OpenWrt's uci may give the name 'cfg0192bd'"},
         }) {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, problem, differences_in(text)) << printable(text);
    }
}

}  // namespace
}  // namespace coilgate::config
