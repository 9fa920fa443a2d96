#include "app/gateway.h"

#include <algorithm>

#include "doors/web/gateway_control.h"

namespace coilgate::app {

using listeners::Listener;

Gateway::Gateway(io::Loop& loop)
    : loop_(loop),
      sweep_timer_(loop, [this] { sweep(); }),
      wait_timer_(loop, [this] { std::exchange(waiting_, {})(); }) {
    points_.on_new_points([this] {
        topics_.follow_store();
        bacnet_.follow_store();
    });
}

Listener* Gateway::find(const config::Listener& settings) const {
    const auto found = std::ranges::find_if(
        listeners_, [&](const auto& listener) { return listener->can_become(settings); });
    return found != listeners_.end() ? found->get() : nullptr;
}

listeners::Condition Gateway::condition(const config::Listener& settings) const {
    const Listener* listener = find(settings);
    return listener != nullptr ? listener->condition() : listeners::Condition{.error = "switched off"};
}

void Gateway::configure(const config::Config& config, const std::function<void()>& last_step) {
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
    reception_.keep_only(config.links);
    Listeners added;
    std::vector<std::function<void()>> changes;
    std::function<void()> change_bacnet;
    std::function<void()> change_peers;
    std::string culprit;
    try {
        for (const config::Listener& settings : config.listeners) {
            culprit = settings.name;
            const auto open = is_serial(settings.type)      ? listeners::open_serial_listener
                              : settings.traits().datagrams ? listeners::open_datagram_listener
                                                            : listeners::open_socket_listener;
            if (Listener* kept = find(settings)) {
                changes.push_back(kept->prepare(settings));
            } else {
                added.push_back(open(loop_, router_, settings));
            }
        }
        for (const config::Link& link : config.links) {
            culprit = link.name;
            if (link.accept) reception_.listen(link);
        }
        culprit.clear();
        change_peers = peers_.prepare(config);
        change_bacnet = bacnet_.prepare(config);
        last_step();
    } catch (const std::runtime_error& error) {
        added.clear();
        reception_.roll_back();
        for (Listener* listener : leaving) listener->accept_again();
        if (culprit.empty()) throw;
        throw web::ListenerFailure(culprit, error.what());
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
    reception_.commit();
    router_.configure(config);
    mqtt_.client().set_config_path(config.path);
    mqtt_.configure(config.mqtt);
    change_peers();
    points_.configure(config);
    topics_.configure(config.mqtt);
    change_bacnet();
    watch_interfaces(config);
}

void Gateway::watch_interfaces(const config::Config& config) {
    const auto is_bound = [](const config::Listener& listener) { return !listener.interface.empty(); };
    if (!config.bacnet && std::ranges::none_of(config.listeners, is_bound)) return interfaces_.reset();
    if (interfaces_) return;
    interfaces_.emplace(loop_, [this] {
        for (const auto& listener : listeners_) listener->follow_interface();
        bacnet_.follow_interface();
    });
}

void Gateway::sweep() {
    std::erase_if(retired_, [](const auto& listener) { return !listener->busy(); });
    if (!retired_.empty()) sweep_timer_.start(10ms);
}

bool Gateway::busy() const {
    return !retired_.empty() || bacnet_.busy() || std::ranges::any_of(listeners_, &Listener::busy);
}

// Only at start and at the end, where a few looks cost less than each part having to report.
void Gateway::wait_for(const std::function<bool()>& condition, Duration limit,
                       const std::function<void()>& then) {
    if (limit <= Duration::zero() || condition()) {
        wait_timer_.stop();
        return then();
    }
    waiting_ = [=, this] { wait_for(condition, limit - 5ms, then); };
    wait_timer_.start(5ms);
}

void Gateway::when_open(const std::function<void()>& then) {
    wait_for([this] { return std::ranges::none_of(listeners_, &Listener::opening); }, 5s, then);
}

void Gateway::stop(std::function<bool()> other_doors_busy, std::function<void()> stopped) {
    for (const auto& listener : listeners_) listener->stop_accepting();
    interfaces_.reset();
    points_.stop_polling();
    mqtt_.client().stop_listening();
    router_.stop(stop_grace, [this, others = std::move(other_doors_busy), stopped = std::move(stopped)] {
        wait_for([this, others] { return !busy() && !others(); }, 1s,
                 [this, stopped] { mqtt_.client().leave(stopped); });
    });
}

}  // namespace coilgate::app
