// A serial line that has another master: the gateway never sends, and answers reads from what it has heard.
#pragma once

#include "base/clock.h"
#include "io/outage_log.h"
#include "io/pipe.h"
#include "links/listening/heard_values.h"
#include "modbus/sniffer.h"
#include "router/link.h"

namespace coilgate::links {

class ListeningLink final : public router::Link, router::Ear, io::Pipe::User, Pinned {
public:
    static constexpr Duration reopen_time = 1s;

    ListeningLink(Clock& clock, const config::Link& settings, io::Opener opener);

    void wake() override {}
    bool connecting() const override { return false; }
    const router::Ear* ear() const override { return this; }

private:
    router::Result recall(modbus::UnitId unit, modbus::ReadSpan span) const override;
    bool hears(modbus::UnitId unit) const override;
    router::Hearing hearing() const override;

    void opened() override { outage_log_.clear(clock_.now()); }
    void received(Bytes bytes) override;
    void closed(int error, const std::string& reason) override;

    void on_timer();
    void follow(const modbus::Sniffer::Events& events);
    void heard_write(modbus::UnitId unit, const modbus::Pdu& write);
    void heard_reply(const modbus::Sniffer::Event& reply);
    void heard_unpaired(const modbus::Sniffer::Event& reply);
    void end_doubt();

    Clock& clock_;
    modbus::Sniffer::Settings settings_;
    Duration byte_timeout_;
    io::Opener opener_;
    io::OutageLog outage_log_;
    int error_ = 0;
    modbus::Sniffer sniffer_{settings_};
    HeardValues values_;
    // It counts unless a second reply comes before the next request.
    std::optional<HeardValues::Heard> doubted_;
    TimePoint first_doubt_;  // of those that have followed each other closely
    TimePoint last_doubt_;
    router::Hearing counts_;
    Timer timer_;
    Timer doubt_timer_;
    std::unique_ptr<io::Pipe> pipe_;
};

}  // namespace coilgate::links
