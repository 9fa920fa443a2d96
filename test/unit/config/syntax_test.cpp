#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "base/text.h"
#include "config/file.h"
#include "config/loading.h"
#include "config/topic.h"
#include "config/uci.h"

namespace coilgate::config {
namespace {

using namespace std::string_literals;

/// The statements of `text`, each behind its line, and then its problems.
std::string outline(std::string_view text) {
    Problems problems;
    std::string result;
    for (const Section& section : parse_uci(text, problems)) {
        result += fmt::format("{} {}({}) ", section.line, section.type, section.name);
        for (const Entry& entry : section.entries) {
            result +=
                fmt::format("{} {}{}<{}> ", entry.line, entry.name, entry.is_list ? "+" : "=", entry.value);
        }
    }
    return std::string(trim(result + report({std::nullopt, problems.by_line()})));
}

TEST(Uci, Statements) {
    EXPECT_EQ(outline("package coilgate\n\n# it's a comment\nconfig link 'A_1'\n\toption host a # b\n"
                      "  list 'via' x\nconfig \"rule\"\n option empty"),
              "4 link(A_1) 5 host=<a> 6 via+<x> 7 rule() 8 empty=<>");
    EXPECT_EQ(outline("p x\nc s; o a 1; l b 2;"), "2 s() 2 a=<1> 2 b+<2>");
    EXPECT_EQ(outline(""), "");
}

TEST(Uci, QuotesAndEscapes) {
    for (const auto& [written, value] : {std::pair{R"('a b')", "a b"},
                                         {R"("a b")", "a b"},
                                         {R"(a\ b)", "a b"},
                                         {R"('it'\''s')", "it's"},
                                         {R"("it's \"x\"")", R"(it's "x")"},
                                         {R"('C:\n\')", R"(C:\n\)"},
                                         {R"("a\nb\\")", R"(anb\)"},
                                         {R"(a'b'"c")", "abc"},
                                         {R"('a#b;c')", "a#b;c"},
                                         {R"(a\#b)", "a#b"},
                                         {R"('a'# comment)", "a"},
                                         {R"('')", ""},
                                         {"'\u2018\u00A0'", "\u2018\u00A0"},
                                         {"'a\n b'", "a\n b"},
                                         {"'a\\\nb'", "a\\\nb"},
                                         {"\"a\\\nb\"", "ab"},
                                         {"a\\\nb", "ab"}}) {
        EXPECT_EQ(outline("config s\noption v "s + written), "1 s() 2 v=<"s + value + ">");
    }
}

TEST(Uci, LinesAreCountedThroughLongValues) {
    EXPECT_EQ(outline("config s\noption a '1\n2'\noption b \\\n3\noption c 4"),
              "1 s() 2 a=<1\n2> 4 b=<3> 6 c=<4>");
}

TEST(Uci, ReadsAnyValueAsUciWritesIt) {
    constexpr std::string_view awkward = "a'\"\\#; \n";
    for (unsigned choice = 0; choice < 8 * 8 * 8; ++choice) {
        const std::string value{awkward[choice % 8], awkward[choice / 8 % 8], awkward[choice / 64]};
        std::string written;
        for (const char c : value) written += c == '\'' ? R"('\'')" : std::string{c};
        ASSERT_EQ(outline("\nconfig s 'n'\n\toption v '" + written + "'\n\n"), "2 s(n) 3 v=<" + value + ">");
    }
}

TEST(Uci, WarnsOfAValueThatACommentCuts) {
    EXPECT_EQ(outline("config s\noption topic plant/#"),
              "1 s() 2 topic=<plant/> f:2: warning: '#' starts a comment here; put a value that holds it in "
              "quotes");
}

TEST(Uci, FaultsHaveTheirLine) {
    for (const auto& [text, problem] :
         {std::pair{"option a 1", "f:1: error: an option must come after a 'config' line"},
          {"config", "f:1: error: 'config' needs a name"},
          {"config s\noptoin a 1",
           "f:2: error: a line must start with config, option, list or package; did you mean 'option'?"},
          {"config s\noption a 1 2", "f:2: error: too many words"},
          {"config s\noption a '1\noption b '2'\n", "f:2: error: the quote ' is never closed"},
          {"config s\noption a '1\noption b 2'\n", "f:2: error: a closing quote seems to be missing"},
          {"config s\n\u00A0option a 1", "f:2: error: this line has a no-break space"},
          {"config s\noption a \u2018b\u2019", "f:2: error: this line has a typographic quote"},
          {"config s 'a-b'", "f:1: error: the section name 'a-b' may hold only"},
          {"config s a\nconfig t a", "f:2: error: the section name 'a' is taken by line 1"}}) {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, problem, outline(text));
    }
}

TEST(Uci, OptionsOfABrokenSectionDoNotJoinTheOneBefore) {
    EXPECT_TRUE(
        outline("config a\nconfig b c d\noption x 1\nconfig e").starts_with("1 a() 4 e() f:2: error"));
}

std::string utf16(std::u16string_view text, bool big_endian) {
    std::string bytes;
    for (const char16_t unit : text) {
        bytes += static_cast<char>(big_endian ? high_byte(unit) : low_byte(unit));
        bytes += static_cast<char>(big_endian ? low_byte(unit) : high_byte(unit));
    }
    return bytes;
}

TEST(Encoding, EverySavedFormReadsTheSame) {
    const std::string plain = "# ä€🔌\n\nx\n";
    for (const std::string& saved :
         {"\xEF\xBB\xBF" + plain, plain + "\x1A", "# ä€🔌\r\n\r\nx\r\n"s, "# ä€🔌\r\rx\r"s,
          utf16(u"\uFEFF# ä€🔌\r\n\r\nx\r\n", false), utf16(u"\uFEFF# ä€🔌\r\n\r\nx\r\n", true),
          utf16(u"# ä€🔌\n\nx\n", false), utf16(u"# ä€🔌\n\nx\n", true)}) {
        EXPECT_EQ(normalise_text(saved), plain) << printable(saved);
    }
}

TEST(Encoding, WhatIsNotTextIsRefused) {
    for (const std::string& saved :
         {"config\0"s, utf16(u"\uFEFFa", false) + "b", utf16(u"\uFEFF\xD83D", true),
          utf16(u"\uFEFF\xDD0C\xD83D", false), "\xFF\xFE\0\0c\0\0\0"s}) {
        EXPECT_THROW(normalise_text(saved), BadInput) << printable(saved);
    }
}

class Files : public testing::Test {
protected:
    Files() {
        if (mkdtemp(root.data()) == nullptr) throw std::runtime_error("cannot make a folder");
        root = real_path(root);
        std::filesystem::create_directory(root + "/etc");
        std::filesystem::current_path(root);
    }
    ~Files() override {
        std::error_code ignored;
        std::filesystem::current_path(before, ignored);
        std::filesystem::remove_all(root, ignored);
    }

    std::filesystem::path before = std::filesystem::current_path();
    std::string root = testing::TempDir() + "coilgate-XXXXXX";
};

TEST_F(Files, RelativePathsStartAtTheFileAndThenAtTheWorkingFolder) {
    EXPECT_EQ(locate("ca.crt", "etc/conf"), root + "/etc/ca.crt");
    std::ofstream("ca.crt").close();
    EXPECT_EQ(locate("ca.crt", "etc/conf"), root + "/ca.crt");
    std::ofstream("etc/ca.crt").close();
    EXPECT_EQ(locate("ca.crt", "etc/conf"), root + "/etc/ca.crt");
    EXPECT_EQ(locate("/ca.crt", "etc/conf"), "/ca.crt");
}

TEST_F(Files, OneThatCannotBeReadSaysWhy) {
    EXPECT_EQ(report(load_file("absent")), "f: error: cannot read the file: No such file or directory\n");
    EXPECT_EQ(report(load_file("etc")), "f: error: cannot read the file: Is a directory\n");
    std::ofstream("conf") << std::string(max_file_size, '#');
    EXPECT_EQ(report(load_file("conf")), "f: warning: the file has no sections\n");
    std::ofstream("conf", std::ios::app) << '#';
    EXPECT_EQ(report(load_file("conf")), "f: error: the file is larger than the limit of 1 MiB\n");
}

TEST_F(Files, ASymbolicLinkToADeviceIsThatDevice) {
    std::filesystem::create_symlink("/dev/null", "by-id");
    const Config config = accepted(
        load_text("config link a; option device /dev/null\nconfig link b; option device by-id", "f"));
    EXPECT_EQ(config.links.at(0).identity, config.links.at(1).identity);
}

TEST(Topic, Matching) {
    for (const char* filter : {"a/b", "a/+", "+/+", "#", "a/b/#", "$share/group/a/b"}) {
        EXPECT_TRUE(topic_matches(filter, "a/b")) << filter;
    }
    for (const char* filter : {"a", "+", "a/b/+", "a/b/", "A/b", "/a/b"}) {
        EXPECT_FALSE(topic_matches(filter, "a/b")) << filter;
    }
    EXPECT_FALSE(topic_matches("#", "$SYS/load"));
}

TEST(Topic, Validity) {
    EXPECT_NO_THROW(check_filter("+/a/#"));
    EXPECT_THROW(check_topic("a/+"), BadInput);
    for (const std::string& filter :
         {""s, "a#"s, "#/a"s, "a+/b"s, "a\n"s, "\xE4"s, std::string(1025, 'a'), std::string(128, '/')}) {
        EXPECT_THROW(check_filter(filter), BadInput) << printable(filter);
    }
}

}  // namespace
}  // namespace coilgate::config
