// The backlog with its real file, on the fake clock. A site stands in for the gateway and its broker.
#include "io/buffer/backlog.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <deque>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <map>
#include <random>
#include <set>
#include <span>
#include <utility>

#include "base/format.h"
#include "support/fake_clock.h"

namespace coilgate::buffer {
namespace {

namespace fs = std::filesystem;
using mqtt::Fate;

constexpr std::int64_t true_start = 1'790'000'000'000;
constexpr std::int64_t day = 86'400'000;

std::string contents(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
}

void overwrite(const std::string& path, const std::string& bytes) {
    std::ofstream(path, std::ios::binary) << bytes;
}

struct Arrival {
    std::string body;
    std::optional<std::int64_t> date;

    bool operator==(const Arrival&) const = default;
};

class Site {
public:
    Site() {
        // In memory, since thousands of commits would wait for a disk.
        if (mkdtemp(folder.data()) == nullptr) std::abort();
        settings.path = folder + "/buffer.db";
    }
    ~Site() { fs::remove_all(folder); }

    std::int64_t true_now() const { return true_start + milliseconds(clock.now() - TimePoint(1h)); }
    Stamp stamp() const { return {true_now() + date_error, true_now() - booted, boot}; }

    void start() {
        const auto post = [this](std::function<void()> work, std::function<void()> then) {
            steps.push_back(std::move(work));
            if (then) steps.push_back(std::move(then));
        };
        backlog.emplace(Backlog::Surroundings{clock, make_file(), post, [this] { return stamp(); },
                                              [this] { return online; }, [] {}},
                        settings);
        work();
    }

    void kill() {
        steps.clear();
        backlog.reset();
        in_flight.clear();
        present = 0;
        online = false;
    }

    void reboot() {
        kill();
        ++boot;
        booted = true_now() - 20'000;
        start();
    }

    /// One half of a visit: the work on the file, or the news of it.
    bool step() {
        if (steps.empty()) return false;
        const auto first = std::move(steps.front());
        steps.pop_front();
        first();
        return true;
    }
    void work() {
        while (step()) {
        }
    }
    void pass(std::chrono::seconds time) {
        for (; time > 0s; time -= 1s) {
            clock.advance(1s);
            work();
        }
    }

    void measure(std::string body) {
        if (present != 0) backlog->release(present);
        made.push_back({body, true_now()});
        present = backlog->hold("meter", stamp(), std::move(body));
    }
    /// One state a second, and the time for the last to be written.
    void outage(int states, std::size_t size = 100) {
        for (int count = 0; count < states; ++count) {
            measure(fmt::format("{{{}{}", made.size(), std::string(size, ' ')));
            pass(1s);
        }
        backlog->release(std::exchange(present, 0));
        pass(11s);
    }

    void connect() {
        online = true;
        backlog->connected();
    }
    bool send() {
        const auto due = backlog->next();
        if (due) in_flight.push_back({due->ticket, {due->record.body, due->date}});
        return due.has_value();
    }
    bool acknowledge() {
        if (in_flight.empty()) return false;
        arrived.push_back(in_flight.front().second);
        backlog->settled(in_flight.front().first, Fate::delivered);
        in_flight.pop_front();
        return true;
    }
    void drain() {
        while (send() || step() || acknowledge()) {
        }
    }

    std::string folder = "/dev/shm/coilgate-test-XXXXXX";
    test::FakeClock clock;
    config::Buffer settings;
    std::int64_t date_error = 0;
    std::int64_t booted = true_start - 20'000;
    std::int64_t boot = 1;
    bool online = false;
    std::deque<std::function<void()>> steps;
    std::optional<Backlog> backlog;
    Backlog::Ticket present = 0;
    std::deque<std::pair<Backlog::Ticket, Arrival>> in_flight;
    std::vector<Arrival> made;
    std::vector<Arrival> arrived;
};

std::string thousand_points(int number) {
    static const std::string others = [] {
        std::string text;
        for (int point = 1; point < 1000; ++point) text += fmt::format(R"(,"p{}":{})", point, point * 37);
        return text;
    }();
    return fmt::format(R"({{"values":{{"p0":{}{}}},"quality":{{}}}})", number, others);
}

struct Ledger {
    int states;
    std::chrono::seconds interval;
    bool large;
    unsigned seed;
};

void check(const Ledger& plan) {
    SCOPED_TRACE(fmt::format("seed {}", plan.seed));
    std::mt19937 random(plan.seed);
    const auto one_in = [&](unsigned count) { return random() % count == 0; };
    Site site;
    site.settings.size = 32 << 20;
    site.start();
    std::set<std::int64_t> excused;
    int kills = 0;
    const auto kill = [&] {
        // The clock moves by seconds, so a visit that is under way has begun up to one second ago.
        const std::int64_t safe = site.true_now() - milliseconds(site.settings.flush + 1s);
        for (auto each = site.made.rbegin(); each != site.made.rend() && *each->date > safe; ++each)
            excused.insert(*each->date);
        EXPECT_EQ(site.backlog->status().dropped, 0U);
        ++kills;
        site.kill();
        site.start();
    };
    const auto measure = [&] {
        const int number = static_cast<int>(site.made.size());
        site.measure(plan.large ? thousand_points(number) : fmt::format("{{{:300}", number));
    };

    for (int count = 0; count < plan.states; ++count) {
        measure();
        for (auto time = 0s; time < plan.interval; time += 1s) {
            site.clock.advance(1s);
            if (one_in(1500)) kill();
            while (!site.steps.empty()) one_in(60) ? kill() : void(site.step());
        }
    }
    // The link comes and goes, and the meter is still read.
    while (site.backlog->status().waiting > 1) {
        ASSERT_LT(site.made.size(), 3U * plan.states) << "the backlog does not end";
        if (!site.online) site.connect();
        if (one_in(2)) site.send();
        if (one_in(3)) site.step();
        if (one_in(3)) site.acknowledge();
        if (one_in(100)) {
            site.work();
            site.clock.advance(1s);
            measure();
        }
        if (one_in(300)) {
            site.online = false;
            const bool only_the_acknowledgements = one_in(2);
            for (const auto& [ticket, message] : std::exchange(site.in_flight, {})) {
                if (only_the_acknowledgements) site.arrived.push_back(message);
                site.backlog->settled(ticket, Fate::lost);
            }
        }
        if (one_in(500)) kill();
    }
    site.backlog->release(site.present);
    site.connect();
    site.drain();
    site.pass(11s);

    std::map<std::int64_t, const Arrival*> missing;
    for (const Arrival& each : site.made) missing[*each.date] = &each;
    const auto all = missing;
    std::int64_t latest = 0;
    for (const Arrival& each : site.arrived) {
        ASSERT_TRUE(each.date && all.contains(*each.date) && *all.at(*each.date) == each);
        if (missing.erase(*each.date) == 0) continue;
        ASSERT_GT(*each.date, std::exchange(latest, *each.date));
    }
    for (const auto& [date, state] : missing) EXPECT_TRUE(excused.contains(date)) << date;
    const std::size_t repeated = site.arrived.size() - (site.made.size() - missing.size());
    EXPECT_GT(kills, 10);
    EXPECT_LT(repeated, site.made.size());
    const Backlog::Status status = site.backlog->status();
    EXPECT_EQ(status.waiting + status.dropped, 0U);
    EXPECT_LE(status.bytes, 32U << 10);
    testing::Test::RecordProperty(fmt::format("seed{}", plan.seed),
                                  fmt::format("{} states, {} kills, {} lost, {} repeated", site.made.size(),
                                              kills, missing.size(), repeated));
}

TEST(Ledger, ADayOfAThousandPointsAMinute) { check({1440, 60s, true, 1}); }

TEST(Ledger, ManySmallStatesToAVisit) {
    for (unsigned seed = 2; seed < 5; ++seed) check({4000, 1s, false, seed});
}

class Buffer : public testing::Test, public Site {
protected:
    void deliver() {
        connect();
        drain();
    }
    void expect_only_the_oldest_dropped() {
        const std::uint64_t dropped = backlog->status().dropped;
        EXPECT_GT(dropped, 0U);
        ASSERT_LT(dropped, made.size());
        EXPECT_TRUE(std::ranges::equal(arrived, std::span(made).subspan(static_cast<std::size_t>(dropped))));
    }
};

TEST_F(Buffer, MakesNoFileWhileTheBrokerAcknowledges) {
    settings.flush = 1ms;
    start();
    deliver();
    for (int count = 0; count < 100; ++count) {
        measure("{}");
        clock.advance(900ms);
        work();
        backlog->forget(std::exchange(present, 0));
    }
    pass(5s);
    backlog->close({});
    work();
    EXPECT_TRUE(fs::is_empty(folder));
}

TEST_F(Buffer, KeepsToItsSize) {
    for (const std::uint32_t size : {16U << 10, 300U << 10}) {
        settings.size = size;
        settings.path += "x";
        made = arrived = {};
        reboot();
        deliver();
        online = false;
        for (std::size_t length = 1; length < 7000; length += 97) {
            outage(3, length);
            ASSERT_LE(fs::file_size(settings.path), size);
        }
        deliver();
        expect_only_the_oldest_dropped();
    }
}

TEST_F(Buffer, GoesOnAtTheLeastSizeInAFileThatWasLarge) {
    start();
    outage(100, 1000);
    settings.size = 16 << 10;
    backlog->configure(settings);
    outage(5);
    EXPECT_LE(fs::file_size(settings.path), settings.size);
    deliver();
    expect_only_the_oldest_dropped();
}

TEST_F(Buffer, KeepsTheNewestInMemoryWhileTheFileFails) {
    settings.path = folder + "/missing/buffer.db";
    start();
    outage(300, 10'000);
    deliver();
    expect_only_the_oldest_dropped();
    EXPECT_GT(arrived.size(), 90U);
}

TEST_F(Buffer, TriesRefusedHistoryEverLessOften) {
    start();
    outage(3);
    connect();
    int tries = 0;
    for (int second = 0; second < 3600; ++second) {
        while (send() || step()) {
        }
        tries += in_flight.empty() ? 0 : 1;
        for (const auto& each : std::exchange(in_flight, {})) backlog->settled(each.first, Fate::refused);
        pass(1s);
    }
    EXPECT_EQ(tries, 12);
    pass(600s);
    drain();
    EXPECT_TRUE(arrived == made);
}

TEST_F(Buffer, FindsADiskThatIsMountedLate) {
    start();
    outage(3);
    kill();
    fs::rename(folder, folder + "-away");
    start();
    deliver();
    EXPECT_NE(backlog->status().error, "");
    fs::rename(folder + "-away", folder);
    pass(11s);
    drain();
    EXPECT_EQ(backlog->status().error, "");
    EXPECT_TRUE(arrived == made);
}

TEST_F(Buffer, NoFlippedBitChangesAStateOrEndsTheBuffering) {
    settings.size = 64 << 10;
    start();
    deliver();
    online = false;
    outage(4, 1);
    kill();
    const std::string sound = contents(settings.path);
    const auto old = made;
    for (std::size_t place = 0; place < sound.size(); ++place) {
        if (sound[place] == 0 && place >= 100) continue;
        SCOPED_TRACE(place);
        std::string flipped = sound;
        flipped[place] = static_cast<char>(flipped[place] ^ 1 << place % 8);
        kill();
        overwrite(settings.path, flipped);
        made = old;
        arrived.clear();
        reboot();
        outage(1, 1);
        // These say whose file it is, and who may write it.
        const bool is_foreign = place == 18 || (place >= 60 && place < 64) || (place >= 68 && place < 72);
        deliver();
        EXPECT_EQ(backlog->status().error.empty(), !is_foreign) << backlog->status().error;
        for (const Arrival& each : arrived) {
            const auto state = std::ranges::find(made, each.body, &Arrival::body);
            ASSERT_TRUE(state != made.end());
            EXPECT_EQ(each.date.value_or(*state->date), state->date);
        }
        const Backlog::Status status = backlog->status();
        EXPECT_TRUE(arrived.size() + status.dropped >= made.size() || !status.notice.empty() || is_foreign);
    }
}

class Date : public Buffer {
protected:
    Date() { date_error = -30 * day; }
    void expect_unsure() {
        ASSERT_EQ(arrived.size(), made.size());
        for (const Arrival& each : arrived) EXPECT_FALSE(each.date);
    }
};

TEST_F(Date, IsCorrectedInALaterBootOnceItWasSet) {
    start();
    outage(3);
    date_error = 0;
    outage(1);
    date_error = -day;
    reboot();
    outage(3);
    date_error = 0;
    deliver();
    EXPECT_TRUE(arrived == made);
}

TEST_F(Date, IsCorrectedIfItWasSetAfterTheLastState) {
    start();
    outage(3);
    date_error = 0;
    pass(61s);
    reboot();
    deliver();
    EXPECT_TRUE(arrived == made);
}

TEST_F(Date, IsUnsureIfItsBootNeverHadOne) {
    start();
    outage(3);
    date_error = 0;
    reboot();
    deliver();
    expect_unsure();
}

TEST_F(Date, IsUnsureBefore2025) {
    date_error = -1000 * day;
    start();
    outage(3);
    deliver();
    expect_unsure();
}

TEST_F(Date, TheDelayEndsWhenItIsSetAlsoOnASecondConnection) {
    settings.delay = 120s;
    start();
    outage(3);
    deliver();
    pass(5s);
    deliver();
    EXPECT_TRUE(arrived.empty());
    date_error = 0;
    drain();
    EXPECT_TRUE(arrived == made);
}

TEST_F(Date, TheDelayEndsByItself) {
    date_error = 0;
    settings.delay = 120s;
    start();
    outage(3);
    deliver();
    pass(119s);
    drain();
    EXPECT_TRUE(arrived.empty());
    pass(1s);
    drain();
    EXPECT_TRUE(arrived == made);
}

TEST_F(Date, IsNotTrustedDuringTheDelay) {
    settings.delay = 120s;
    start();
    deliver();
    online = false;
    outage(3);
    date_error = 0;
    settings.delay = {};
    reboot();
    deliver();
    expect_unsure();
}

}  // namespace
}  // namespace coilgate::buffer
