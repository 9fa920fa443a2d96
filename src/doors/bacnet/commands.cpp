#include "doors/bacnet/commands.h"

#include <algorithm>
#include <bitset>
#include <utility>

#include "base/text.h"

namespace coilgate::bacnet {
namespace {

using Stage = points::Writer::Stage;

/// The index of the highest priority that has a value; the size if none has.
std::size_t in_force(std::span<const std::optional<float>> slots) {
    std::size_t index = 0;
    while (index < slots.size() && !slots[index]) ++index;
    return index;
}

Error error_of(Stage stage) {
    switch (stage) {
    case Stage::bad_value: return Error::value_out_of_range;
    case Stage::refused: return Error::write_access_denied;
    case Stage::busy: return Error::device_busy;
    case Stage::failed: return Error::operational_problem;
    // Also if it reads back differently: the writer keeps at it, and Reliability tells.
    case Stage::written: break;
    }
    return Error::none;
}

}  // namespace

Commands::Commands(Clock& clock, points::Points& points, Listener& listener)
    : clock_(clock),
      store_(points.store()),
      writer_(points.writer()),
      listener_(listener),
      timer_(clock, [this] { go_on(); }) {}

void Commands::configure(const std::optional<config::Bacnet>& settings) {
    if (settings != settings_) {
        for (Job& job : jobs_) job.wanted.reset();
        writer_.drop_unwanted();
    }
    settings_ = settings;
    for (auto& [key, state] : std::exchange(states_, {})) {
        const points::DevicePtr before = state.device;
        const profile::Point& point = before->point(key.second);
        // Commands follow their point into a device that a reload has only described anew.
        state.device = store_.find(before->settings.name);
        const std::size_t index = state.device ? state.device->find(point.name).value_or(SIZE_MAX) : SIZE_MAX;
        // Those that nobody could relinquish any more must not hide the polled value.
        const bool kept = settings && !settings->read_only && index != SIZE_MAX &&
                          state.device->point(index) == point && state.device->chain == before->chain &&
                          state.device->settings.bacnet.pinned;
        if (!kept) writer_.release(*before, key.second, state.value);
        if (kept && state.device != before) state.coming.reset();
        if (kept) {
            states_[{state.device.get(), index}] = std::move(state);
        } else if (state.is_output && in_force(state.slots) < priorities &&
                   log_.admits(log::Level::warning, clock_.now())) {
            log::write(log::Level::warning, "bacnet: the reload has emptied the priority array of {}/{}",
                       before->settings.name, point.name);
        }
    }
}

bool Commands::is_writable(const Object& object) const {
    return settings_ && !settings_->read_only && object.role == Object::point &&
           object.direction != profile::BacnetObject::input && object.settings().writable &&
           object.settings().bacnet_instance && object.source->settings.bacnet.pinned;
}

bool Commands::submit(const Order& order) {
    const config::Device& device = order.object.source->settings;
    std::size_t waiting = 0;
    for (const Job& job : jobs_) waiting += job.device->settings.unit == device.unit ? 1U : 0U;
    if (!settings_ || waiting >= most_waiting) return false;
    jobs_.push_back(
        {order, store_.find(device.name), clock_.now() + settings_->deadline, std::make_shared<bool>()});
    timer_.soon();
    return true;
}

void Commands::withdraw(std::uint32_t ticket) {
    for (Job& job : jobs_) {
        if (job.order.ticket == ticket) job.wanted.reset();
    }
    writer_.drop_unwanted();
}

/// One order at a time for each unit: what it must write depends on how the one before it has ended.
void Commands::go_on() {
    std::bitset<256> busy;
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        const auto job = next++;
        const auto unit = static_cast<std::size_t>(job->device->settings.unit);
        if (!busy[unit] && !job->started) start(job);
        busy[unit] = true;
    }
}

void Commands::start(Jobs::iterator job) {
    job->started = true;
    const Order& order = job->order;
    const Object& object = order.object;
    const Duration time = job->deadline - clock_.now();
    if (!settings_ || !job->wanted || job->device->removed || !is_writable(object))
        return finish(job, Error::operational_problem, "a reload or its client has withdrawn it");
    if (time <= Duration::zero()) return finish(job, Error::operational_problem, "it has waited too long");

    const std::pair<const points::Device*, std::size_t> key{object.source, object.index};
    State& state = states_[key];
    state.device = job->device;
    state.is_output = object.is_output();
    const std::size_t own = object.is_output() ? order.priority - 1 : priorities - 1;
    // 19.2.1, since revision 21: a client may relinquish what is not commandable.
    if (!order.value && (!object.is_output() || !state.slots[own])) return finish(job, Error::none, "");
    Slots slots = state.slots;
    slots[own] = order.value;
    const std::size_t top = in_force(slots);
    const bool writes = top >= own && top < priorities;

    // What writes nothing is judged as a write of the value that it adds or takes away. Or a client that the
    // rules refuse could leave a value for another's relinquish to write.
    const auto& subject = writes ? slots[top] : order.value ? order.value : state.slots[own];
    const std::string text = text_of(object, subject.value_or(0));
    const points::Writer::Asker asker{std::string(rules::bacnet_door), order.client, time, true};
    // For where the value itself cannot be put to the rules: may this client write what the point holds?
    const auto may_command = [&] {
        points::Raw held = job->device->states[object.index].raw;
        held.resize(object.settings().quantity);
        return writer_.allows(*job->device, object.index, held, asker);
    };
    profile::Wanted value;
    try {
        value = profile::want(object.settings(), text);
    } catch (const BadInput& fault) {
        // As opposed to a value beyond `min` or `max`, which is only the client's mistake.
        if (object.is_output() && std::string_view(fault.what()).starts_with("encode") && may_command())
            state.encode_failed = true;
        return finish(job, Error::value_out_of_range, fault.what());
    }
    if (!writes) {
        // A value that new rules forbid must not be stuck in the array.
        if (!writer_.allows(*job->device, object.index, value, asker) && (order.value || !may_command()))
            return finish(job, Error::write_access_denied, "the rules do not allow it");
        state.slots = slots;
        state.encode_failed = false;
        if (top == priorities) writer_.release(*job->device, object.index, state.value);
        return finish(job, Error::none, "");
    }

    state.coming = value;
    const auto done = [this, job, key, slots, value](Stage stage, const std::optional<std::string>& failure) {
        const auto entry = states_.find(key);
        if (entry != states_.end()) entry->second.coming.reset();
        if (stage == Stage::written && entry != states_.end()) {
            entry->second = {job->device, job->order.object.is_output(), slots, value};
        } else if (stage == Stage::written) {
            writer_.release(*job->device, key.second, value);  // a reload has ended the commands meanwhile
        } else if (stage == Stage::failed && entry != states_.end() && !job->order.object.is_output()) {
            entry->second
                .slots = {};  // it may have arrived, so what a point that is never read holds is not known
        }
        finish(job, error_of(stage), failure.value_or(""));
    };
    writer_.command(job->device, object.settings().name, text, asker, done, job->wanted);
}

void Commands::finish(Jobs::iterator job, Error error, std::string_view reason) {
    const Order& order = job->order;
    const log::Level level = reason.empty() ? log::Level::info : log::Level::warning;
    // The router logs each write and refusal, but knows nothing of priorities and values that it never sees.
    if ((!reason.empty() || order.object.is_output()) && log_.admits(level, clock_.now())) {
        log::write(level, "bacnet {}: {}/{} = {} at priority {}{}{}", order.client.to_string(),
                   job->device->settings.name, order.object.settings().name,
                   order.value ? text_of(order.object, *order.value) : "null", order.priority,
                   reason.empty() ? "" : ": ", reason);
    }
    listener_.command_ended(order, error);
    jobs_.erase(job);
    if (!jobs_.empty()) timer_.soon();
}

const Commands::State* Commands::find(const Object& object) const {
    const auto entry = states_.find({object.source, object.index});
    return entry != states_.end() ? &entry->second : nullptr;
}

std::optional<float> Commands::slot(const Object& object, unsigned priority) const {
    const State* state = find(object);
    return state != nullptr ? state->slots[priority - 1] : std::nullopt;
}

Reading Commands::present(const Object& object) const {
    Reading reading = polled_reading(object);
    const State* state = find(object);
    if (state == nullptr) return reading;
    const profile::Point& point = object.settings();
    const points::PointState& polled = object.source->states[object.index];
    const std::size_t top = in_force(state->slots);
    const bool never_read = !point.poll && point.verify == profile::Verify::no;
    if (top < priorities && (object.is_output() || never_read)) {
        reading.value = state->slots[top].value_or(0);
        if (never_read && object.source->online() != false) reading.reliability = Reliability::no_fault;
        // Someone else has written there, the device has changed it, or a failed write did arrive.
        if (!never_read && !reading.faulty() && point.verify != profile::Verify::tolerate &&
            !holds(point, polled.raw, state->value) &&
            (!state->coming || !holds(point, polled.raw, *state->coming)))
            reading.reliability = Reliability::unreliable_other;
    }
    if (state->encode_failed && reading.reliability != Reliability::communication_failure)
        reading.reliability = Reliability::process_error;
    return reading;
}

}  // namespace coilgate::bacnet
