#include "points/failsafes.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "base/text.h"
#include "modbus/request.h"
#include "points/profile/codec.h"

namespace coilgate::points {
namespace {

using log::Level;

// The file is this line, and then one for each armed point and machine: DEVICE/POINT LOGICAL_ID.
constexpr std::string_view failsafe_format = "coilgate failsafes 1";

/// Whether a write to one of the point's registers means any of the point's bits.
bool sets_bits_of(const router::Request& write, const profile::Point& point) {
    const bool masked =
        write.pdu.function() == static_cast<std::uint8_t>(modbus::Function::mask_write_register);
    const std::uint64_t meant = masked ? ~write.pdu.word(3) & 0xFFFFU : write.meant_bits;
    if (meant == UINT64_MAX || !is_partial(point)) return meant != 0;
    const int ahead = 16 * (point.address - write.pdu.word(1));
    if (std::abs(ahead) >= 64) return true;
    return (ahead >= 0 ? meant >> ahead & bits_of(point) : meant & bits_of(point) >> -ahead) != 0;
}

}  // namespace

Failsafes::Failsafes(Clock& clock, router::Router& router, Store& store, Writer& writer)
    : clock_(clock), router_(router), store_(store), writer_(writer), follow_timer_(clock, [this] {
          follow();
      }) {
    // The router does not see a write that waits behind the failsafe's own, or whose first read fails.
    writer_.on_asked([this](const Device& device, std::size_t index) {
        for (Guard& guard : guards_) {
            if (guard.device.get() == &device && guard.index == index && !guard.debts.empty())
                feed(guard, guard.debts.front().machine);
        }
    });
}

Failsafes::Guard::Guard(Failsafes& owner, DevicePtr device, std::size_t index)
    : device(std::move(device)), index(index), timer(owner.clock_, [this, &owner] { owner.fire(*this); }) {}

void Failsafes::Guard::owe(modbus::UnitId machine) {
    const auto& members = device->chain->members();
    // A reload may have given the device other units.
    if (std::ranges::none_of(members,
                             [&](const Chain::Member& each) { return each.unit.logical == machine; }))
        machine = device->settings.unit;
    if (std::ranges::find(debts, machine, &Debt::machine) == debts.end()) debts.push_back({machine});
}

Failsafes::Guard* Failsafes::find(std::string_view name) {
    const auto found =
        std::ranges::find_if(guards_, [&](const Guard& guard) { return lower(guard.name()) == lower(name); });
    return found != guards_.end() ? &*found : nullptr;
}

void Failsafes::configure(bool gateway_enabled) {
    enabled_ = gateway_enabled;
    std::list<Guard> before = std::exchange(guards_, {});
    watches_.clear();
    for (const DevicePtr& device : store_.devices()) {
        for (std::size_t index = 0; index < device->states.size(); ++index) {
            if (!device->point(index).failsafe) continue;
            // One that is as it was goes on, with the write that it may have under way.
            const auto same = std::ranges::find_if(
                before, [&](const Guard& old) { return old.device == device && old.index == index; });
            same != before.end() ? guards_.splice(guards_.end(), before, same)
                                 : void(guards_.emplace_back(*this, device, index));
            const modbus::UnitId unit = device->settings.unit;
            watches_.try_emplace(unit, router_, unit,
                                 [this, unit](const router::Request& write, modbus::UnitId machine) {
                                     notice(unit, write, machine);
                                 });
        }
    }
    for (Guard& old : before) {
        if (Guard* heir = find(old.name())) {
            inherit(*heir, old);
        } else {
            for (const Debt& debt : old.debts) resting_.push_back({old.name(), debt.machine});
        }
    }
    if (!enabled_ && !before.empty() && !resting_.empty())
        log::write(Level::warning,
                   "failsafes stay armed, but none is written while the gateway is switched off");
    for (const Note& note : std::exchange(resting_, {})) arm(note, "reload");
    if (!doubt_.empty()) arm_all(std::exchange(doubt_, {}));
    debts_changed_ = debts_changed_ || !before.empty();
    if (debts_changed_ || !guards_.empty()) follow();
}

void Failsafes::inherit(Guard& heir, const Guard& old) {
    const bool moved = heir.device->chain != old.device->chain || heir.point().table != old.point().table ||
                       heir.point().address != old.point().address ||
                       bits_of(heir.point()) != bits_of(old.point());
    if (moved && !old.debts.empty())
        log::write(Level::warning,
                   "the failsafe of {} stays armed, but follows this reload to its new address or unit",
                   heir.name());
    for (const Debt& debt : old.debts) {
        heir.owe(debt.machine);
        heir.debts.back().securing->unconfirmed = !moved && (debt.securing->unconfirmed || debt.under_way);
    }
    heir.last_write = old.last_write;
    heir.state = old.state;
    heir.detail = old.detail;
    heir.failure = old.failure;
    heir.written = old.written;
    plan(heir);
}

void Failsafes::stop() {
    stopped_ = true;
    for (Guard& guard : guards_) {
        guard.timer.stop();
        if (guard.debts.empty()) continue;
        log::write(Level::warning,
                   "the failsafe of {} stays armed, but cannot be written until the gateway runs again",
                   guard.name());
    }
}

std::string Failsafes::armed() const {
    std::string lines;
    for (const Note& note : resting_) lines += fmt::format("{} {}\n", note.name, number(note.machine));
    for (const Guard& guard : guards_) {
        for (const Debt& debt : guard.debts)
            lines += fmt::format("{} {}\n", guard.name(), number(debt.machine));
    }
    return lines.empty() ? "" : fmt::format("{}\n{}", failsafe_format, lines);
}

void Failsafes::restore(std::string_view text) {
    const auto lines = words(text, "\n");
    if (lines.size() < 2 || lines.front() != failsafe_format || !text.ends_with('\n'))
        throw BadInput("it is damaged, or of a later release");
    std::vector<Note> notes;
    for (const std::string_view line : std::span(lines).subspan(1)) {
        const auto fields = split(line, ' ');
        if (fields.size() != 2 || printable(line) != line) throw BadInput("it is damaged");
        notes.push_back(
            {std::string(fields[0]), static_cast<modbus::UnitId>(parse_number(fields[1], 0, 255))});
    }
    for (const Note& note : notes) arm(note, "start");
    follow();
}

void Failsafes::arm_all(std::string reason) {
    if (!enabled_)
        doubt_ = std::move(reason);
    else if (!guards_.empty())
        log::write(Level::warning, "{}; so every failsafe is armed, in case it was before this start",
                   reason);
    for (Guard& guard : guards_) feed(guard, guard.device->settings.unit);
}

void Failsafes::arm(const Note& note, std::string_view occasion) {
    if (!enabled_) return resting_.push_back(note);
    Guard* guard = find(note.name);
    if (guard == nullptr) {
        debts_changed_ = true;
        return log::write(
            Level::warning,
            "the failsafe of {} was armed, and is gone with this {}: unit {} keeps the last value written",
            note.name, occasion, number(note.machine));
    }
    log::write(Level::info, "the failsafe of {} is armed from before this {}", note.name, occasion);
    feed(*guard, note.machine);
    if (std::ranges::find(guard->debts, note.machine, &Debt::machine) == guard->debts.end())
        log::write(Level::warning, "unit {} is no longer one of {}'s, and keeps the last value written",
                   number(note.machine), note.name);
}

void Failsafes::notice(modbus::UnitId unit, const router::Request& write, modbus::UnitId machine) {
    if (write.unasked) return;
    const modbus::Access access(write.pdu);
    for (Guard& guard : guards_) {
        const profile::Point& point = guard.point();
        if (guard.device->settings.unit == unit && writes_to(access, point) && sets_bits_of(write, point))
            feed(guard, machine);
    }
}

/// It may be called from within the router, so whatever reaches beyond the guard waits for follow().
void Failsafes::feed(Guard& guard, modbus::UnitId machine) {
    const std::size_t debts = guard.debts.size();
    if (guard.state == FailsafeState::due) {
        for (Debt& debt : guard.debts) debt = {debt.machine};
    }
    guard.owe(machine);
    guard.last_write = clock_.now();
    guard.detail.clear();
    guard.failure.clear();
    debts_changed_ = debts_changed_ || guard.debts.size() != debts;
    if (std::exchange(guard.state, FailsafeState::armed) != FailsafeState::armed || debts_changed_)
        follow_timer_.soon();
    plan(guard);
}

void Failsafes::plan(Guard& guard) {
    TimePoint due = TimePoint::max();
    for (const Debt& debt : guard.debts) {
        if (!debt.under_way)
            due = std::min(due, std::max(debt.retry_at, guard.last_write + guard.point().failsafe->after));
    }
    due == TimePoint::max() || stopped_ ? guard.timer.stop() : guard.timer.start_at(due);
}

void Failsafes::fire(Guard& guard) {
    guard.state = FailsafeState::due;
    follow_timer_.soon();
    const auto debt = std::ranges::find_if(
        guard.debts, [this](const Debt& each) { return !each.under_way && each.retry_at <= clock_.now(); });
    if (debt == guard.debts.end()) return plan(guard);
    debt->under_way = std::make_shared<char>();
    const std::weak_ptr<void> wanted = debt->under_way;
    plan(guard);
    writer_.secure(
        guard.device, guard.index, debt->machine, debt->securing,
        [this, &guard, wanted, machine = debt->machine, name = guard.name(), writes = debt->securing->writes](
            Writer::Stage stage, const std::optional<std::string>& failure) {
            if (!wanted.expired()) return conclude(guard, machine, writes, stage, failure);
            if (stage == Writer::Stage::written)
                log::write(Level::warning,
                           "the failsafe of {} had left before a newer write or a reload came", name);
        },
        wanted);
}

void Failsafes::conclude(Guard& guard, modbus::UnitId machine, unsigned earlier_writes, Writer::Stage stage,
                         const std::optional<std::string>& failure) {
    const auto debt = std::ranges::find(guard.debts, machine, &Debt::machine);
    const profile::Failsafe& failsafe = *guard.point().failsafe;
    const std::string what =
        fmt::format("the failsafe {} of {} on unit {}", quote(failsafe.value), guard.name(), number(machine));
    debt->under_way.reset();
    if (failure && stage != Writer::Stage::written && !debt->securing->rejected) {
        if (!std::exchange(debt->complained, true))
            log::write(Level::warning, "{} is due, and is tried until it is taken: {}", what, *failure);
        guard.detail = *failure;
        // One mishap is made good at once. Further writes come no oftener than probes of a unit that is
        // offline.
        const bool tries_by_writing =
            debt->securing->writes > earlier_writes && (earlier_writes > 0 || !guard.point().poll);
        debt->retry_at =
            clock_.now() + (tries_by_writing
                                ? std::max(retry_time, guard.device->chain->unit().health.offline_interval)
                                : retry_time);
        return plan(guard);
    }
    if (failure) {
        log::write(Level::error, "{} has failed: {}", what, *failure);
        guard.failure = *failure;
    } else {
        log::write(Level::warning, "wrote {}, since no write has come for {} ms", what,
                   milliseconds(clock_.now() - guard.last_write));
        ++guard.written;
    }
    guard.debts.erase(debt);
    if (guard.debts.empty()) {
        guard.detail = guard.failure;
        guard.state = guard.failure.empty() ? FailsafeState::written : FailsafeState::failed;
    }
    debts_changed_ = true;
    follow_timer_.soon();
    plan(guard);
}

void Failsafes::follow() {
    writer_.drop_unwanted();
    for (Guard& guard : guards_) store_.set_failsafe(*guard.device, guard.index, guard.state);
    if (std::exchange(debts_changed_, false) && changed_) changed_();
}

std::string_view Failsafes::detail(const Device& device, std::size_t index) const {
    const auto guard = std::ranges::find_if(
        guards_, [&](const Guard& each) { return each.device.get() == &device && each.index == index; });
    return guard != guards_.end() ? std::string_view(guard->detail) : std::string_view();
}

std::vector<report::FailsafeStatus> Failsafes::status() const {
    std::vector<report::FailsafeStatus> all;
    all.reserve(guards_.size());
    for (const Guard& guard : guards_)
        all.push_back({guard.device->settings.name, guard.point().name, name_of(guard.state), guard.detail,
                       guard.written});
    return all;
}

}  // namespace coilgate::points
