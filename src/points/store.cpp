#include "points/store.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/text.h"
#include "modbus/request.h"
#include "points/profile/layout.h"

namespace coilgate::points {
namespace {

bool is_same(const Device& old, const config::Device& settings, const Chain& chain) {
    return old.chain.get() == &chain && old.settings.interval == settings.interval &&
           *old.settings.profile == *settings.profile;
}

/// One that a device in `known` has for the same machines, or else a new one.
std::shared_ptr<Chain> chain_for(const config::Config& config, modbus::UnitId unit,
                                 const std::vector<DevicePtr>& known) {
    const std::string place = Chain::place_of(config, unit);
    for (const DevicePtr& device : known) {
        if (device->chain->place() != place) continue;
        device->chain->configure(config);
        return device->chain;
    }
    return std::make_shared<Chain>(config, unit);
}

bool counts_the_same(const profile::Point& one, const profile::Point& other) {
    const auto essence = [](const profile::Point& point) {
        return std::tuple(point.table, point.address, point.type, point.bits, point.scale, point.offset,
                          point.negate, point.byte_order, point.word_order, std::string_view(point.decode),
                          point.formula ? std::string_view(point.formula->text) : std::string_view());
    };
    return essence(one) == essence(other);
}

/// A reload at dawn must not let an inverter's waking 0 through.
void keep_counts(const Device& old, Device& device) {
    for (std::size_t index = 0; index < old.states.size(); ++index) {
        if (!old.states[index].count) continue;
        const profile::Point& point = old.point(index);
        const bool stays = index < device.states.size() && device.point(index).name == point.name;
        const auto same = stays ? index : device.find(point.name);
        if (same && device.point(*same).counter && counts_the_same(point, device.point(*same)))
            device.states[*same].count = std::make_unique<Count>(*old.states[index].count);
    }
}

}  // namespace

std::string_view name_of(Quality quality) {
    constexpr std::array<std::string_view, 7> names{"unknown", "good",     "offline",    "refused",
                                                    "invalid", "mismatch", "unavailable"};
    return names.at(static_cast<std::size_t>(quality));
}

std::string_view name_of(FailsafeState state) {
    constexpr std::array<std::string_view, 5> names{"idle", "armed", "due", "written", "failed"};
    return names.at(static_cast<std::size_t>(state));
}

Quality quality_of(const router::Result& result) {
    if (result.unheard) return Quality::offline;
    return is_answer(result) || result.relay_error == router::RelayError::refused ? Quality::refused
                                                                                  : Quality::offline;
}

bool touches(const modbus::Access& write, const profile::Point& point) {
    const auto table =
        modbus::is_bit_function(write.function()) ? profile::Table::coil : profile::Table::holding;
    for (const profile::Piece& piece : profile::Layout(point)) {
        const auto overlaps = [own = piece.span()](Range span) {
            return span.first <= own.last && own.first <= span.last;
        };
        if (piece.table == table && std::ranges::any_of(write.spans(), overlaps)) return true;
    }
    return false;
}

bool writes_to(const modbus::Access& write, const profile::Point& point) {
    if (write.spans().empty() || modbus::is_bit_function(write.function()) != is_bits(point.table))
        return false;
    const Range own = profile::Layout(point).main().span();
    const Range written = write.spans().back();  // function 23 reads the first
    return written.first <= own.last && own.first <= written.last;
}

std::optional<std::size_t> Device::find(std::string_view name) const {
    const auto& points = settings.profile->points;
    const auto found = std::ranges::find(points, name, &profile::Point::name);
    return found != points.end() ? std::optional(static_cast<std::size_t>(found - points.begin()))
                                 : std::nullopt;
}

Quality Device::quality(std::size_t index) const {
    const PointState& state = states[index];
    if (state.asked >= chain->since()) {
        const bool differs = state.mismatch && state.mismatch->source == chain->source() &&
                             point(index).verify == profile::Verify::yes;
        return state.outcome == Quality::good && differs ? Quality::mismatch : state.outcome;
    }
    // After an outage, a point that is about to be read again goes straight from `offline` to its outcome.
    const bool awaited = chain->lapse_is_outage() && point(index).poll && state.asked != 0;
    return online() == false || awaited ? Quality::offline : Quality::unknown;
}

std::string_view Device::detail(std::size_t index) const {
    const bool current = states[index].asked >= chain->since();
    if (!current && quality(index) == Quality::unknown && (chain->lapse_is_outage() || !point(index).poll))
        return {};
    const Reason& reason = current ? states[index].detail : chain->lapse();
    return reason ? std::string_view(*reason) : std::string_view();
}

bool Device::outdated(std::size_t index) const {
    return states[index].asked < std::max(chain->since(), states[index].written);
}

Store::Store(Clock& clock)
    : clock_(clock), delay_timer_(clock, [this] {
          for (const DevicePtr& device : devices_) device->delay_before = std::exchange(device->delay, {});
          for (Observer* observer : observers_) observer->health_due();
          delay_timer_.start(delay_window);
      }) {}

DevicePtr Store::find(std::string_view name) const {
    const auto found = std::ranges::find_if(
        devices_, [&](const DevicePtr& device) { return device->settings.name == name; });
    return found != devices_.end() ? *found : nullptr;
}

bool Store::configure(const config::Config& config) {
    std::vector<DevicePtr> devices;
    std::vector<DevicePtr> known = devices_;
    for (const config::Device& settings : config.devices) {
        std::shared_ptr<Chain> chain = chain_for(config, settings.unit, known);
        DevicePtr device = find(settings.name);
        if (!device || !is_same(*device, settings, *chain)) {
            const DevicePtr old = std::exchange(device, std::make_shared<Device>());
            device->states.resize(settings.profile->points.size());
            device->settings = settings;
            if (old && old->chain == chain) keep_counts(*old, *device);
            device->chain = std::move(chain);
            known.push_back(device);
        }
        device->settings = settings;
        devices.push_back(std::move(device));
    }
    for (const DevicePtr& old : devices_) old->removed = std::ranges::find(devices, old) == devices.end();
    const bool changed = devices != devices_;
    devices_ = std::move(devices);
    if (devices_.empty()) delay_timer_.stop();
    if (!devices_.empty() && !delay_timer_.running()) delay_timer_.start(delay_window);
    return changed;
}

void Store::announce(Device& device, std::size_t index, Quality before, bool value_changed) {
    if (device.removed || (!value_changed && device.quality(index) == before)) return;
    for (Observer* observer : observers_) observer->point_changed(device, index);
    const profile::Point& point = device.point(index);
    if (point.feeds && !point.formula && device.quality(index) != Quality::good) withdraw_computed(device);
}

void Store::read(Device& device, std::size_t index, const Stamp& stamp, std::span<const std::uint16_t> raw) {
    const Chain& chain = *device.chain;
    const profile::Point& point = device.point(index);
    PointState& state = device.states[index];
    if (stamp.source != chain.source() || chain.online() != true ||
        stamp.moment < std::max(state.asked, chain.since()))
        return;

    const Quality before = device.quality(index);
    const bool falling = state.count && state.count->falls > 0;
    if (falling && state.asked < chain.since()) state.count->falls = 0;
    state.asked = stamp.moment;
    // It has come right, or else a master that we cannot see may have written there.
    if (const auto& mismatch = state.mismatch;
        mismatch && mismatch->source == stamp.source &&
        (holds(point, raw, mismatch->wanted) || !is_same_value(point, raw, mismatch->found)))
        state.mismatch.reset();
    const bool decoded = !falling && std::ranges::equal(raw, state.raw) &&
                         (state.outcome == Quality::good || state.outcome == Quality::invalid ||
                          state.outcome == Quality::unavailable);
    if (!decoded) {
        state.raw.assign(raw.begin(), raw.end());
        take_value(device, index, chain.in_use().unit.min_request_interval,
                   [&] { return profile::decode(point, raw); });
    }
    if (state.outcome == Quality::good || !state.value) state.updated = clock_.now();
    announce(device, index, before, !decoded && state.outcome == Quality::good);
}

void Store::fail(Device& device, std::size_t index, const Stamp& stamp, Quality quality, Reason detail) {
    const Chain& chain = *device.chain;
    PointState& state = device.states[index];
    if (stamp.source != chain.source() || stamp.moment < state.asked) return;
    // During an outage it counts however old it is: it may be the very failure that has shown the outage.
    if (chain.online() == false ? quality == Quality::unknown : stamp.moment < chain.since()) return;

    const Quality before = device.quality(index);
    state.asked = std::max(stamp.moment, chain.since());
    state.outcome = quality;
    // Or read() would take the failure for the outcome of decoding those registers, and keep it.
    if (quality == Quality::invalid) state.raw.clear();
    state.detail = std::move(detail);
    announce(device, index, before);
}

void Store::outdate(Device& device, std::size_t index) {
    device.states[index].written = device.chain->next_moment();
    if (device.removed) return;
    for (Observer* observer : observers_) observer->point_outdated(device);
}

void Store::expect(Device& device, std::size_t index, std::unique_ptr<Mismatch> mismatch) {
    const Quality before = device.quality(index);
    device.states[index].mismatch = std::move(mismatch);
    announce(device, index, before);
}

void Store::polled(Device& device, bool succeeded, Duration delay) {
    device.failed_polls <<= 1;
    device.failed_polls[0] = !succeeded;
    device.polls = std::min(device.polls + 1, device.failed_polls.size());
    device.delay = std::max(device.delay, delay);
    for (Observer* observer : observers_) observer->polled(device);
}

void Store::end_cycle(Device& device) {
    device.in_cycle = false;
    for (Observer* observer : observers_) observer->cycle_ended(device);
}

void Store::set_failsafe(Device& device, std::size_t index, FailsafeState state) {
    if (std::exchange(device.states[index].failsafe, state) == state) return;
    for (Observer* observer : observers_) observer->failsafe_changed(device);
}

void Store::answered(Chain& chain, const Stamp& stamp) {
    if (chain.answered(stamp)) announce(chain);
}

void Store::give_up(Chain& chain, Reason reason) {
    if (chain.give_up(std::move(reason))) announce(chain);
}

void Store::switch_to(Chain& chain, const Source& source) {
    if (chain.switch_to(source)) announce(chain);
}

void Store::announce(const Chain& chain) {
    for (const DevicePtr& device : devices_) {
        if (device->chain.get() != &chain) continue;
        for (PointState& state : device->states) {
            if (state.mismatch && state.mismatch->source != chain.source()) state.mismatch.reset();
        }
        for (Observer* observer : observers_) observer->device_changed(*device);
    }
}

}  // namespace coilgate::points
