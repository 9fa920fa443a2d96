#include "points/writer.h"

#include "base/text.h"
#include "modbus/request.h"
#include "payload/payload.h"
#include "router/router.h"

namespace coilgate::points {
namespace {

using router::Purpose;
using router::Result;

modbus::Pdu read_of(const profile::Point& point) {
    return modbus::make_read(static_cast<std::uint8_t>(point.table), point.address, point.quantity);
}

modbus::Pdu write_of(const profile::Profile& profile, const profile::Point& point, const Raw& values) {
    using enum modbus::Function;
    const bool coils = is_bits(point.table);
    const bool single =
        values.size() == 1 && (coils ? profile.single_coil_writes : profile.single_register_writes);
    return modbus::make_write(
        coils ? (single ? write_coil : write_coils) : (single ? write_register : write_registers),
        point.address, values);
}

std::string reason(const Result& result) {
    return payload::error_words(result) +
           (result.failure == router::Failure::none || result.failure == router::Failure::stopping
                ? ""
                : ": " + result.detail);
}

rules::Caller caller_of(const Writer::Source& source) {
    const std::string points(rules::points_door);
    return {.door = source.own_rules ? source.door : points,
            .client = source.client,
            .behind = source.own_rules ? points : source.door};
}

rules::Action policy_of(const Device& device, const Writer::Source& source) {
    return source.policy == rules::Action::deny ? rules::Action::deny : device.settings.policy;
}

}  // namespace

const char* Writer::Task::objection() const {
    if (device->removed) return "a reload has changed the device";
    if (released) return "the value is no longer wanted";
    return wanted && wanted->expired() ? "its client has gone" : nullptr;
}

void Writer::write(const DevicePtr& device, std::string_view point, std::string_view text,
                   const Source& source, Done done, std::optional<std::weak_ptr<void>> wanted) {
    Report report = [done = std::move(done)](Stage /*stage*/, std::optional<std::string> failure) {
        done(std::move(failure));
    };
    command(device, point, text, source, std::move(report), std::move(wanted));
}

void Writer::command(const DevicePtr& device, std::string_view point, std::string_view text,
                     const Source& source, Report done, std::optional<std::weak_ptr<void>> wanted) {
    if (lanes_[device->settings.unit].tasks.size() >= most_waiting)
        return done(Stage::busy, "Too many requests");
    Task task{.device = device,
              .source = source,
              .deadline = clock_.now() + std::min(source.time, write_time),
              .done = std::move(done),
              .wanted = std::move(wanted)};
    try {
        const auto index = device->find(point);
        if (!index) throw BadInput("there is no point " + quote(point));
        if (!device->point(*index).writable) throw BadInput("the point is read-only");
        // An empty one is how a retained message is deleted, and the broker passes it on as any other.
        if (text.empty() || text.size() > payload::max_payload)
            throw BadInput("the value is empty or too long");
        task.index = *index;
        task.raw = profile::encode(task.point(), text);
    } catch (const BadInput& fault) {
        task.stage = Stage::bad_value;
        task.fault =
            fault.what();  // it takes its turn all the same, since only their order matches results to writes
    }
    enqueue(std::move(task));
}

bool Writer::allows(const Device& device, std::size_t index, const Raw& raw, const Source& source) const {
    const profile::Point& point = device.point(index);
    const Raw& polled = device.states[index].raw;
    const Raw registers = point.bit ? Raw{with_bit(point, polled.empty() ? 0 : polled.front(), raw)} : raw;
    const modbus::Pdu pdu = write_of(*device.settings.profile, point, registers);
    const rules::Caller caller = caller_of(source);
    const router::Target target;
    const auto route = router_.routes().find(target, device.settings.unit);
    const auto denied_links = router::denied_links(router_.rules().rules());
    const router::RuleQuery question(router_.routes(), denied_links, caller, target, device.settings.unit,
                                     pdu, std::nullopt, route ? &*route : nullptr);
    return router_.rules().evaluate(question.query(), policy_of(device, source)).verdict ==
           rules::Verdict::allowed;
}

void Writer::release(Device& device, std::size_t index, const Raw& raw) {
    if (const auto& wanted = device.states[index].wanted; wanted && *wanted == raw) {
        store_.expect(device, index, nullptr);
        repeats_.erase({&device, index});
    }
    Lane& lane = lanes_[device.settings.unit];
    if (!lane.session) return;
    Task& task = lane.tasks.front();
    if (task.done || task.device.get() != &device || task.index != index || task.raw != raw) return;
    task.released = true;
    drop_unwanted();
}

void Writer::drop_unwanted() {
    std::erase_if(repeats_, [](const auto& entry) { return entry.first.first->removed; });
    for (auto& [unit, lane] : lanes_) {
        const char* objection = lane.session ? lane.tasks.front().objection() : nullptr;
        if (objection != nullptr) lane.session->withdraw({router::Failure::no_route, objection});
    }
}

void Writer::enqueue(Task task) {
    Lane& lane = lanes_[task.device->settings.unit];
    lane.tasks.push_back(std::move(task));
    if (lane.tasks.size() == 1) start(lane);
}

void Writer::start(Lane& lane) {
    const Task& task = lane.tasks.front();
    if (task.fault) return finish(lane, task.fault);
    if (const char* objection = task.objection()) return finish(lane, objection);
    // A repeat is void if the point has come right or was written anew while it waited.
    const auto& wanted = task.device->states[task.index].wanted;
    if (!task.done && (!wanted || *wanted != task.raw)) return finish(lane, std::nullopt);
    if (!task.done && task.watch->disturbed()) return finish(lane, "somebody else has written there");

    lane.session.emplace(router_, caller_of(task.source));
    if (!task.point().bit) return send(lane, task.raw);
    submit(lane, read_of(task.point()), Purpose::reserve, [this, &lane, &task](const Result& result) {
        if (!result.succeeded()) return finish(lane, reason(result));
        if (const char* objection = task.objection()) return finish(lane, objection);
        send(lane, {with_bit(task.point(), result.pdu.word(2), task.raw)});
    });
}

void Writer::submit(Lane& lane, const modbus::Pdu& pdu, Purpose purpose,
                    std::function<void(const Result&)> then) {
    const Task& task = lane.tasks.front();
    const rules::Action policy = policy_of(*task.device, task.source);
    const TimePoint deadline = purpose == Purpose::read_back ? clock_.now() + write_time : task.deadline;
    lane.session->submit({{}, task.device->settings.unit, pdu, deadline, policy, purpose}, std::move(then));
}

void Writer::send(Lane& lane, const Raw& registers) {
    Task& task = lane.tasks.front();
    submit(lane, write_of(*task.device->settings.profile, task.point(), registers), Purpose::checked_write,
           [this, &lane, &task](const Result& result) {
               // Whatever may have reached the device replaces the value before it, which must not come back
               // by a repeat.
               const bool unsent = result.failure == router::Failure::refused ||
                                   result.failure == router::Failure::rate_limited;
               if (!unsent || !task.done) {
                   store_.expect(*task.device, task.index, nullptr);
                   repeats_.erase({task.device.get(), task.index});
               }
               if (unsent) task.stage = Stage::refused;
               if (!result.succeeded()) return finish(lane, reason(result));
               task.stage = Stage::written;
               if (result.broadcast || (!task.point().poll && task.point().verify == profile::Verify::no))
                   return finish(lane, std::nullopt);
               read_back(lane);
           });
}

void Writer::read_back(Lane& lane) {
    Task& task = lane.tasks.front();
    const profile::Point& point = task.point();
    task.wanted.reset();  // what was written is checked, also if its client goes now
    task.watch =
        std::make_shared<router::WriteWatch>(router_, task.device->settings.unit, is_bits(point.table),
                                             Range{point.address, point.address + point.quantity - 1U});
    const modbus::Pdu request = read_of(task.point());
    submit(lane, request, Purpose::read_back, [this, &lane, &task, request](const Result& result) {
        const profile::Verify verify = task.point().verify;
        if (!result.succeeded()) {
            // What was polled before the write is no longer what the point holds.
            if (task.point().poll)
                store_.fail(*task.device, task.index, Quality::offline,
                            std::make_shared<const std::string>(result.to_string()));
            return finish(lane, verify == profile::Verify::yes
                                    ? std::optional("written, but not read back: " + reason(result))
                                    : std::nullopt);
        }
        const Raw raw = modbus::read_values(request, result.pdu);
        const bool differs = verify != profile::Verify::no && !holds(task.point(), raw, task.raw);
        // A repeat that was released while it was on the wire is the last.
        if (differs && !task.released) {
            store_.expect(*task.device, task.index, &task.raw);
            repeat_later(task);
        }
        store_.read(*task.device, task.index, raw);
        const bool fails = differs && verify == profile::Verify::yes && task.done;
        finish(lane, fails ? std::optional("written, but it reads back differently") : std::nullopt);
    });
}

void Writer::repeat_later(const Task& task) {
    const std::pair key{static_cast<const Device*>(task.device.get()), task.index};
    Task repeat{.device = task.device,
                .index = task.index,
                .raw = task.raw,
                .source = task.source,
                .watch = task.watch};
    const auto fire = [this, key, repeat = std::move(repeat)]() mutable {
        repeats_.erase(key);
        repeat.deadline = clock_.now() + write_time;
        enqueue(std::move(repeat));
    };
    repeats_.try_emplace(key, clock_, fire).first->second.start(task.device->health.offline_interval);
}

void Writer::finish(Lane& lane, std::optional<std::string> failure) {
    const Task task = std::move(lane.tasks.front());
    lane.session.reset();
    lane.tasks.pop_front();
    if (!task.done && failure && !task.device->removed) store_.expect(*task.device, task.index, nullptr);
    if (task.done) task.done(task.stage, std::move(failure));
    if (!lane.tasks.empty() && !lane.session) start(lane);
}

}  // namespace coilgate::points
