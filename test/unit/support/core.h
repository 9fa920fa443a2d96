// The router on a fake clock, with links that do what a test tells them.
#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <map>

#include "config/load.h"
#include "modbus/request.h"
#include "router/router.h"
#include "router/session.h"
#include "support/fake_clock.h"

namespace coilgate::test {

inline config::Config configuration(std::string_view text) {
    config::Loaded loaded = config::load_text(text, "test.conf");
    for (const config::Problem& problem : loaded.problems)
        EXPECT_FALSE(problem.error) << describe(problem, "test.conf");
    return loaded.config.value();
}

inline modbus::Pdu read(unsigned address) {
    return modbus::make_read(3, static_cast<std::uint16_t>(address), 1);
}
inline modbus::Pdu write(unsigned value, unsigned address = 0) {
    return modbus::make_write(6, static_cast<std::uint16_t>(address),
                              std::array{static_cast<std::uint16_t>(value)});
}
inline modbus::Pdu value(unsigned word) { return {3, 2, high_byte(word), low_byte(word)}; }

class FakeLink final : public router::Link {
public:
    FakeLink(router::Feed& feed, FakeLink*& slot) : feed(feed), slot_(slot) { slot = this; }
    ~FakeLink() override { slot_ = nullptr; }

    void wake() override { ++wakes; }
    bool connecting() const override { return is_connecting; }

    /// Null if nothing may be sent.
    router::Exchange* take() {
        router::Exchange* exchange = feed.peek();
        return exchange != nullptr ? &feed.take(*exchange) : nullptr;
    }

    /// Ends the next exchange like that, and returns its request; an empty one if there was none.
    modbus::Pdu serve(const router::Result& result, router::Aftermath aftermath = {}) {
        router::Exchange* exchange = take();
        if (exchange == nullptr) return {};
        const modbus::Pdu request = exchange->pdu;
        feed.finish(*exchange, result, aftermath);
        return request;
    }
    /// Holds the next exchange's device back until then.
    void postpone(TimePoint until) { feed.postpone(*feed.peek(), until); }
    modbus::Pdu reply(const modbus::Pdu& pdu) { return serve({.pdu = pdu}); }
    modbus::Pdu time_out() { return serve({router::Failure::timeout}); }

    router::Feed& feed;
    unsigned wakes = 0;
    bool is_connecting = false;

private:
    FakeLink*& slot_;
};

class FakeNetwork : public router::Network {
public:
    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        return std::make_unique<FakeLink>(feed, links[link.name.empty() ? link.address() : link.name]);
    }
    std::shared_ptr<void> resolve(const std::string& name, std::uint16_t /*port*/,
                                  const Freshness& /*freshness*/, Found found) override {
        lookups[name] = std::move(found);
        return nullptr;
    }

    std::map<std::string, FakeLink*> links;
    std::map<std::string, Found> lookups;
};

/// The results of one request: one, if all is well.
using Results = std::vector<router::Result>;

template <typename Network>
class CoreOn : public testing::Test {
protected:
    void configure(std::string_view text) { router.configure(configuration(text)); }

    Results& ask(router::Session& from, unsigned unit, const modbus::Pdu& pdu, router::Target target = {},
                 Duration time = 3s) {
        Results& results = all_results_.emplace_back();
        from.submit({std::move(target), static_cast<modbus::UnitId>(unit), pdu, clock.now() + time,
                     rules::Action::allow},
                    [&results](const router::Result& result) { results.push_back(result); });
        return results;
    }
    Results& ask(unsigned unit, const modbus::Pdu& pdu) { return ask(alice, unit, pdu); }

    /// The one result, once what is due has been delivered.
    router::Result outcome(const Results& results) {
        clock.advance();
        EXPECT_EQ(results.size(), 1U);
        return results.empty() ? router::Result{router::Failure::stopping, "no result"} : results.front();
    }

    FakeClock clock;
    Network network{};
    router::Router router{clock, network};
    router::Session alice{router, {.door = "mqtt"}};
    router::Session bob{router, {.door = "mqtt"}};

private:
    std::deque<Results> all_results_;
};

class Core : public CoreOn<FakeNetwork> {
protected:
    FakeLink& link(const std::string& name = "a") { return *network.links.at(name); }
};

}  // namespace coilgate::test
