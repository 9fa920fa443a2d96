#include "points/writer.h"

#include <utility>

#include "base/text.h"
#include "modbus/request.h"
#include "payload/payload.h"
#include "router/router.h"

namespace coilgate::points {
namespace {

using router::Purpose;
using router::Result;

std::string reason(const Result& result) {
    return payload::error_words(result) +
           (result.failure == router::Failure::none || result.failure == router::Failure::stopping
                ? ""
                : ": " + result.detail);
}

rules::Caller caller_of(const Writer::Asker& asker) {
    const std::string points(rules::points_door);
    return {.door = asker.own_rules ? asker.door : points,
            .client = asker.client,
            .behind = asker.own_rules ? points : asker.door};
}

/// The unit that a new write is held to. With none it starts at the device's unit, and may fail over.
std::optional<modbus::UnitId> pin_for(const Device& device, const profile::Point& point,
                                      const router::Session& session) {
    const Chain& chain = *device.chain;
    const modbus::UnitId source = chain.source().logical;
    if (chain.online() == false || session.is_offline(source)) return std::nullopt;
    // A read fails over more readily than a write may, and would take the write that follows it along.
    if (source == device.settings.unit)
        return depends_on_held(point) && (chain.polled() || chain.online() == true) ? std::optional(source)
                                                                                    : std::nullopt;
    // Without polls, only a write can find that the unit is back.
    if (!chain.polled()) return std::nullopt;
    for (const Chain::Member& member : chain.members()) {
        if (member.unit.logical == source) break;
        if (member.unit.failover_writes == config::FailoverWrites::never) return std::nullopt;
    }
    return source;
}

}  // namespace

Writer::Rivals::Rivals(Writer& writer, const Device& device, std::size_t index)
    : watch(writer.router_, device.settings.unit,
            [this, &writer, profile = device.settings.profile, index](const modbus::Pdu& write) {
                const modbus::Access access(write);
                // A function that names no addresses may have written anywhere.
                if (write == own || !(access.spans().empty() || touches(access, profile->points[index])))
                    return;
                if (!std::exchange(seen, true)) writer.drop_timer_.soon();
            }) {}

void Writer::configure(const config::Config& config) {
    policies_ = {
        {std::string(rules::http_door), config.http ? config.http->policy : rules::Action::deny},
        {std::string(rules::bacnet_door), config.bacnet ? config.bacnet->policy : rules::Action::deny}};
    drop_unwanted();
    for (auto& [unit, lane] : lanes_) {
        if (!lane.session || !lane.tasks.front().handed_over) continue;
        const Task& task = lane.tasks.front();
        const auto& [write, policy] = *task.handed_over;
        if (policy != policy_of(*task.device, task.asker) && !allows(*task.device, write, task.asker))
            lane.session->withdraw({router::Failure::refused, "no rule allows it"});
    }
}

rules::Action Writer::policy_of(const Device& device, const Asker& asker) const {
    const auto door = policies_.find(asker.door);
    return door != policies_.end() && door->second == rules::Action::deny ? rules::Action::deny
                                                                          : device.settings.policy;
}

const char* Writer::Task::objection() const {
    if (device->removed) return "a reload has changed the device";
    if (released) return "the value is no longer wanted";
    if (!done && stage != Stage::written && rivals->seen) return "somebody else has written there";
    return wanted && wanted->expired() ? "its client has gone" : nullptr;
}

void Writer::write(const DevicePtr& device, std::string_view point, std::string_view text, const Asker& asker,
                   Done done, std::optional<std::weak_ptr<void>> wanted) {
    Report report = [done = std::move(done)](Stage /*stage*/, std::optional<std::string> failure) {
        done(std::move(failure));
    };
    command(device, point, text, asker, std::move(report), std::move(wanted));
}

void Writer::command(const DevicePtr& device, std::string_view point, std::string_view text,
                     const Asker& asker, Report done, std::optional<std::weak_ptr<void>> wanted) {
    if (lanes_[device->settings.unit].tasks.size() >= most_waiting)
        return done(Stage::busy, "Too many requests");
    Task task{.device = device,
              .asker = asker,
              .deadline = clock_.now() + std::min(asker.time, write_time),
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
        task.value = profile::want(task.point(), text);
    } catch (const BadInput& fault) {
        task.stage = Stage::bad_value;
        task.fault =
            fault.what();  // it takes its turn all the same, since only their order matches results to writes
    }
    if (!task.fault && task.point().failsafe && asked_ && allows(*device, task.index, task.value, asker))
        asked_(*device, task.index);
    enqueue(std::move(task));
}

void Writer::secure(const DevicePtr& device, std::size_t index, modbus::UnitId machine,
                    std::shared_ptr<Securing> securing, Report done, std::weak_ptr<void> wanted) {
    securing->rejected = false;
    Task task{.device = device,
              .index = index,
              .asker = {.door = std::string(rules::points_door)},
              .deadline = clock_.now() + write_time,
              .done = std::move(done),
              .wanted = std::move(wanted),
              .pin = machine,
              .securing = std::move(securing)};
    try {
        task.value = profile::want(task.point(), task.point().failsafe->value);
    } catch (const BadInput& fault) {  // only a script can fail now, and not at loading
        task.fault = fault.what();
    }
    enqueue(std::move(task));
}

bool Writer::allows(const Device& device, std::size_t index, const Raw& registers, const Asker& asker) const {
    return allows(device, write_of(*device.settings.profile, device.point(index), registers), asker);
}

bool Writer::allows(const Device& device, std::size_t index, const profile::Wanted& value,
                    const Asker& asker) const {
    Raw polled = device.states[index].raw;
    polled.resize(words_of(device.point(index)));
    try {
        return allows(device, index, registers_for(device.point(index), value, polled), asker);
    } catch (const BadInput&) {
        return false;
    }
}

bool Writer::allows(const Device& device, const modbus::Pdu& write, const Asker& asker) const {
    const rules::Caller caller = caller_of(asker);
    const router::Target target;
    const auto route = router_.routes().find(target, device.settings.unit);
    const auto denied_links = router::denied_links(router_.rules().rules());
    const router::RuleQuery question(router_.routes(), denied_links, caller, target, device.settings.unit,
                                     write, std::nullopt, route ? &*route : nullptr);
    return router_.rules().evaluate(question.query(), policy_of(device, asker)).verdict ==
           rules::Verdict::allowed;
}

void Writer::forget_mismatch(Device& device, std::size_t index) {
    store_.expect(device, index, nullptr);
    repeats_.erase({&device, index});
}

void Writer::release(Device& device, std::size_t index, const profile::Wanted& value) {
    if (const auto& mismatch = device.states[index].mismatch; mismatch && mismatch->wanted == value)
        forget_mismatch(device, index);
    Lane& lane = lanes_[device.settings.unit];
    if (!lane.session) return;
    Task& task = lane.tasks.front();
    if (task.done || task.device.get() != &device || task.index != index || task.value != value) return;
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
    Task& task = lane.tasks.front();
    if (task.fault) return finish(lane, task.fault);
    // A repeat is void if the point has come right or was written anew while it waited.
    const auto& mismatch = task.device->states[task.index].mismatch;
    if (!task.done && (!mismatch || mismatch->wanted != task.value)) return finish(lane, std::nullopt);
    if (const char* objection = task.objection()) return finish(lane, objection);

    lane.session.emplace(router_, caller_of(task.asker));
    if (task.securing && task.point().poll) return read_before_failsafe(lane);
    if (task.done && !task.securing) task.pin = pin_for(*task.device, task.point(), *lane.session);
    if (task.done && !depends_on_held(task.point())) return send(lane, {});
    read_first(lane);
}

/// For the rest of a register, for a factor, and for a repeat.
void Writer::read_first(Lane& lane) {
    const Task& task = lane.tasks.front();
    const profile::Point& point = task.point();
    const bool factor_alone = task.done && !is_partial(point) && !point.anchor;
    const Stamp stamp = task.device->chain->stamp();
    const auto then = [this, &lane, &task, &point, factor_alone, stamp](const Result& result,
                                                                        const Gathering::Found& found) {
        Device& device = *task.device;
        if (result.device_failed() && !device.chain->polled())
            store_.give_up(*device.chain, std::make_shared<const std::string>(result.to_string()));
        if (!result.succeeded()) return finish(lane, reason(result));
        if (const char* objection = task.objection()) return finish(lane, objection);
        if (found.quality != Quality::good) return finish(lane, *found.detail);
        if (!task.done) {
            store_.read(device, task.index, stamp, found.raw);
            // Unless it is as the read-back has left it, a master that we cannot see may have written.
            const auto& mismatch = device.states[task.index].mismatch;
            if (!mismatch || !is_same_value(point, found.raw, mismatch->found)) {
                forget_mismatch(device, task.index);
                return finish(lane, std::nullopt);
            }
        }
        Raw held(factor_alone ? point.quantity : 0U);
        held.insert(held.end(), found.raw.begin(), found.raw.end());
        send(lane, held);
    };
    gather(lane, factor_alone ? *point.factor : point, Purpose::reserve, then);
}

void Writer::read_before_failsafe(Lane& lane) {
    Task& task = lane.tasks.front();
    gather(lane, task.point(), Purpose::reserve,
           [this, &lane, &task](const Result& result, const Gathering::Found& found) {
               if (!is_answer(result)) return finish(lane, reason(result));
               if (const char* objection = task.objection()) return finish(lane, objection);
               const bool is_known = result.succeeded() && found.quality == Quality::good;
               if (is_known && task.securing->unconfirmed && holds(task.point(), found.raw, task.value)) {
                   task.stage = Stage::written;
                   return finish(lane, std::nullopt);
               }
               if (is_known || !depends_on_held(task.point())) return send(lane, found.raw);
               finish(lane, result.succeeded() ? *found.detail : reason(result));
           });
}

void Writer::gather(Lane& lane, const profile::Point& point, Purpose purpose, Gathered then) {
    lane.gathering = Gathering(point);
    gather_next(lane, point, purpose, std::move(then));
}

void Writer::gather_next(Lane& lane, const profile::Point& point, Purpose purpose, Gathered then) {
    submit(lane, lane.gathering.request(), purpose,
           [this, &lane, &point, purpose, then = std::move(then)](const Result& result) {
               if (!is_answer(result)) return then(result, {});
               if (lane.gathering.take(result)) return gather_next(lane, point, purpose, then);
               const Result answer = lane.gathering.answer();
               Gathering::Found found;
               if (answer.succeeded()) lane.gathering.find(point, found);
               then(answer, found);
           });
}

void Writer::submit(Lane& lane, const modbus::Pdu& pdu, Purpose purpose,
                    std::function<void(const Result&)> then) {
    const Task& task = lane.tasks.front();
    const rules::Action policy = policy_of(*task.device, task.asker);
    const TimePoint deadline = purpose == Purpose::read_back ? clock_.now() + write_time : task.deadline;
    lane.session->submit({.unit = task.device->settings.unit,
                          .pdu = pdu,
                          .deadline = deadline,
                          .policy = policy,
                          .purpose = purpose,
                          .pin = task.pin,
                          .unasked = !task.done || task.securing,
                          .meant_bits = bits_of(task.point())},
                         std::move(then));
}

void Writer::send(Lane& lane, const Raw& held) {
    Task& task = lane.tasks.front();
    Raw registers;
    try {
        registers = registers_for(task.point(), task.value, held);
    } catch (const profile::Unavailable& fault) {
        return finish(lane, fmt::format("not written: {}", fault.what()));
    } catch (const BadInput& fault) {
        task.stage = Stage::bad_value;
        return finish(lane, fault.what());
    }
    const modbus::Pdu write = write_of(*task.profile, task.point(), registers);
    if (task.point().verify != profile::Verify::no) {
        if (!task.rivals) task.rivals = std::make_shared<Rivals>(*this, *task.device, task.index);
        task.rivals->own = write;
    }
    task.handed_over.emplace(write, policy_of(*task.device, task.asker));
    submit(lane, write, Purpose::checked_write,
           [this, &lane, asked = task.device->chain->stamp()](const Result& result) {
               written(lane, asked, result);
           });
}

void Writer::written(Lane& lane, const Stamp& asked, const Result& result) {
    Task& task = lane.tasks.front();
    Device& device = *task.device;
    Chain& chain = *device.chain;
    task.handed_over.reset();
    if (task.rivals) task.rivals->own.reset();

    const Source source = chain.source_of(result);
    const auto why = [&](std::string_view start) {
        return std::make_shared<const std::string>(std::string(start) + result.to_string());
    };
    if (is_answer(result)) {
        store_.answered(chain, {source, asked.moment});
    } else if (result.device_failed() && !chain.polled()) {
        store_.give_up(chain, why(""));
    }
    if (!is_answer(result) && !result.broadcast && !result.unsent) {
        store_.fail(device, task.index, chain.stamp(), Quality::unknown, why("a write was not confirmed: "));
        store_.outdate(device, task.index);
    }

    const bool refused =
        result.failure == router::Failure::refused || result.failure == router::Failure::rate_limited;
    if (refused) task.stage = Stage::refused;
    if (Securing* securing = task.securing.get()) {
        using enum modbus::Exception;
        const auto exception = is_answer(result) ? result.pdu.exception() : std::nullopt;
        securing->writes += result.unsent ? 0 : 1;
        securing->rejected = exception == illegal_function || exception == illegal_data_address ||
                             exception == illegal_data_value;
        securing->unconfirmed = securing->unconfirmed || !result.unsent;
    }
    if (!result.succeeded()) {
        // Whatever may have reached the device replaces the value before it, which must not come back by a
        // repeat.
        if (!refused) forget_mismatch(device, task.index);
        return finish(lane, reason(result));
    }
    task.stage = Stage::written;
    repeats_.erase({&device, task.index});
    if (result.broadcast || (!task.point().poll && task.point().verify == profile::Verify::no))
        return finish(lane, std::nullopt);
    read_back(lane, source);
}

void Writer::read_back(Lane& lane, const Source& source) {
    Task& task = lane.tasks.front();
    task.wanted.reset();  // what was written is checked, also if its client goes now
    const Stamp stamp{source, task.device->chain->next_moment()};
    gather(lane, task.point(), Purpose::read_back,
           [this, &lane, &task, stamp](const Result& result, const Gathering::Found& found) {
               Device& device = *task.device;
               const profile::Verify verify = task.point().verify;
               const Reason& misfit = found.detail;
               if (!result.succeeded() || misfit) {
                   // What was read before the write is no longer what the point holds.
                   store_.fail(device, task.index, stamp, misfit ? found.quality : quality_of(result),
                               misfit ? misfit : std::make_shared<const std::string>(result.to_string()));
                   store_.outdate(device, task.index);
                   forget_mismatch(device, task.index);
                   return finish(lane, verify == profile::Verify::yes
                                           ? std::optional("written, but not read back: " +
                                                           (misfit ? *misfit : reason(result)))
                                           : std::nullopt);
               }
               const Raw& raw = found.raw;
               const bool differs = verify != profile::Verify::no && !holds(task.point(), raw, task.value);
               // A repeat that was released while it was on the wire is the last. A unit that is not the
               // source is not watched, so nothing would end the repeats there.
               const bool insists =
                   differs && !task.released && !task.securing && stamp.source == device.chain->source();
               if (insists)
                   store_.expect(device, task.index,
                                 std::make_unique<Mismatch>(Mismatch{task.value, raw, stamp.source}));
               store_.read(device, task.index, stamp, raw);
               if (!insists) forget_mismatch(device, task.index);
               // Behind another gateway there are masters whose writes we cannot see, and a repeat could undo
               // one.
               if (insists && !lane.session->relays(stamp.source.logical))
                   repeat_later(task, stamp.source.logical);
               const bool fails = differs && verify == profile::Verify::yes && task.done;
               finish(lane, fails ? std::optional("written, but it reads back differently") : std::nullopt);
           });
}

void Writer::repeat_later(const Task& task, modbus::UnitId pin) {
    const std::pair key{static_cast<const Device*>(task.device.get()), task.index};
    Task repeat{.device = task.device,
                .index = task.index,
                .value = task.value,
                .asker = task.asker,
                .pin = pin,
                .rivals = task.rivals};
    const auto fire = [this, key, repeat = std::move(repeat)]() mutable {
        repeats_.erase(key);
        repeat.deadline = clock_.now() + write_time;
        enqueue(std::move(repeat));
    };
    repeats_.try_emplace(key, clock_, fire)
        .first->second.start(task.device->chain->unit().health.offline_interval);
}

void Writer::finish(Lane& lane, std::optional<std::string> failure) {
    const Task task = std::move(lane.tasks.front());
    lane.session.reset();
    lane.tasks.pop_front();
    // A repeat that fails is the last, unless a newer write has begun its own.
    if (!task.done && failure && !repeats_.contains({task.device.get(), task.index}))
        store_.expect(*task.device, task.index, nullptr);
    if (task.done) task.done(task.stage, std::move(failure));
    if (!lane.tasks.empty() && !lane.session) start(lane);
}

}  // namespace coilgate::points
