// Simulated devices behind fake pipes, which delay, lose, damage and hang up at random.
#pragma once

#include <list>
#include <map>
#include <random>

#include "io/name_book.h"
#include "links/owed_replies.h"
#include "router/link.h"
#include "support/fake_clock.h"
#include "support/fake_pipe.h"

namespace coilgate::test {

class Dice {
public:
    explicit Dice(unsigned seed) : engine_(seed) {}

    /// From 0 to below `limit`; the same with every standard library.
    unsigned below(std::size_t limit) { return static_cast<unsigned>(engine_() % limit); }
    bool percent(unsigned chance) { return below(100) < chance; }
    Duration up_to(Duration limit) { return limit * below(1000) / 1000; }

private:
    std::mt19937 engine_;
};

/// Runs things later.
class Agenda {
public:
    explicit Agenda(Clock& clock) : clock_(clock) {}
    void after(Duration delay, std::function<void()> action);

private:
    Clock& clock_;
    std::list<std::optional<Timer>> timers_;
};

/// The real links, opened onto simulated devices. A read of three registers gives the device's number, the
/// address and the value, so that each reply shows which request it answers.
class Plant final : public router::Network, io::NameSource {
public:
    /// Unit 3 is one device, whichever link leads to it. The link "calm" has no faults, and takes
    /// `calm_delay`; "mute" never answers.
    static unsigned device_number(const std::string& link, unsigned unit);
    static constexpr Duration calm_delay = 2ms;

    Plant(FakeClock& clock, Dice& dice) : clock_(clock), dice_(dice), agenda_(clock) {}

    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override;
    std::shared_ptr<void> resolve(const std::string& name, std::uint16_t port, const Freshness& freshness,
                                  Found found) override;

    /// Called for each request that a device carries out.
    std::function<void(const std::string& link, unsigned unit, const modbus::Pdu&)> on_request;
    /// If set, it takes the devices' place. An empty reply is none.
    std::function<modbus::Pdu(const std::string& link, unsigned unit, const modbus::Pdu&)> devices;
    bool has_faults = true;
    /// The devices' connections that the gateway holds open.
    std::size_t connections(const std::string& link) const;
    /// When the noise began that is on the link's line now.
    std::optional<TimePoint> noisy_since(const std::string& link) const;
    bool reply_on_a_line() const { return on_the_lines_ > 0; }
    /// Between two runs of the gateway: only what a file would hold is left.
    void restart() { owed_.emplace(owed_slots_, TimePoint()); }

    /// How often the name server has not answered.
    unsigned name_outages = 0;

private:
    std::shared_ptr<void> ask(const std::string& name, const std::string& full_name,
                              Replied replied) override;
    bool changed() override { return false; }

    struct Site {
        config::Link link;
        TimePoint down_until;
        std::map<unsigned, TimePoint> silent_until;
        std::vector<std::shared_ptr<FarEnd>> ends;
        std::shared_ptr<FarEnd> opened_last;
        std::optional<TimePoint> noisy_since;
    };
    using End = std::shared_ptr<FarEnd>;

    std::unique_ptr<io::Pipe> connect(Site& site, io::Pipe::User& user);
    void serve(Site& site, const End& end, modbus::Frame request, std::uint16_t transaction);
    modbus::Pdu execute(const Site& site, const modbus::Frame& request);
    void deliver(const End& end, Duration delay, const modbus::Buffer& bytes);
    void put_on_line(Site& site, Duration delay, const modbus::Buffer& bytes);
    void make_noise(Site& site, TimePoint until);
    void hang_up(const End& end, Duration delay);

    FakeClock& clock_;
    Dice& dice_;
    Agenda agenda_;
    io::NameBook names_{clock_, *this};
    unsigned on_the_lines_ = 0;
    std::array<links::OwedReply, 16> owed_slots_{};
    std::optional<links::OwedReplies> owed_{std::in_place, owed_slots_, TimePoint()};
    std::map<std::string, Site> sites_;
    std::map<std::pair<unsigned, unsigned>, std::uint16_t> registers_;
};

}  // namespace coilgate::test
