#include "app/gateway.h"

#include <algorithm>

namespace coilgate::app {

using listeners::Listener;

Gateway::Gateway(io::Loop& loop)
    : loop_(loop),
      sweep_timer_(loop, [this] { sweep(); }),
      wait_timer_(loop, [this] { std::exchange(waiting_, {})(); }) {}

void Gateway::configure(const config::Config& config) {
    const auto is_kept = [&](const auto& listener) {
        return std::ranges::any_of(config.listeners, [&](const config::Listener& settings) {
            return listener->can_become(settings);
        });
    };
    // Their ports may be wanted by the new ones.
    std::vector<Listener*> leaving;
    for (const auto& listener : listeners_) {
        if (!is_kept(listener)) leaving.emplace_back(listener.get())->stop_accepting();
    }
    Listeners added;
    std::vector<std::function<void()>> changes;
    for (const config::Listener& settings : config.listeners) {
        try {
            const auto kept = std::ranges::find_if(
                listeners_, [&](const auto& listener) { return listener->can_become(settings); });
            if (kept != listeners_.end()) {
                changes.push_back((*kept)->prepare(settings));
            } else {
                added.push_back((is_serial(settings.type)
                                     ? listeners::open_serial_listener
                                     : listeners::open_socket_listener)(loop_, router_, settings));
            }
        } catch (const std::runtime_error& error) {
            added.clear();
            for (Listener* listener : leaving) listener->accept_again();
            throw std::runtime_error(fmt::format("listener {}: {}", settings.name, error.what()));
        }
    }

    for (const auto& change : changes) change();
    for (auto& listener : listeners_) {
        if (std::ranges::find(leaving, listener.get()) == leaving.end()) {
            added.push_back(std::move(listener));
        } else {
            retired_.emplace_back(std::move(listener))->retire();
        }
    }
    listeners_ = std::move(added);
    sweep();
    router_.configure(config);
    mqtt_.configure(config.mqtt);
}

void Gateway::sweep() {
    std::erase_if(retired_, [](const auto& listener) { return !listener->busy(); });
    if (!retired_.empty()) sweep_timer_.start(10ms);
}

bool Gateway::busy() const { return !retired_.empty() || std::ranges::any_of(listeners_, &Listener::busy); }

// Only at start and at the end, where a few looks cost less than each part having to report.
void Gateway::wait_for(std::function<bool()> condition, Duration limit, std::function<void()> then) {
    if (limit <= Duration::zero() || condition()) {
        wait_timer_.stop();
        return then();
    }
    waiting_ = [=, this] { wait_for(condition, limit - 5ms, then); };
    wait_timer_.start(5ms);
}

void Gateway::when_open(std::function<void()> then) {
    wait_for([this] { return std::ranges::none_of(listeners_, &Listener::opening); }, 5s, std::move(then));
}

void Gateway::stop(std::function<void()> stopped) {
    for (const auto& listener : listeners_) listener->stop_accepting();
    mqtt_.client().stop_listening();
    router_.stop(stop_grace, [this, stopped = std::move(stopped)] {
        wait_for([this] { return !busy(); }, 1s, [this, stopped] { mqtt_.client().leave(stopped); });
    });
}

}  // namespace coilgate::app
