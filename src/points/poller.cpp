#include "points/poller.h"

#include <algorithm>
#include <utility>

#include "modbus/request.h"

namespace coilgate::points {

Poller::Read::Read(Lane& lane, std::size_t number, report::PlannedRead planned)
    : number(number),
      plan(std::move(planned)),
      parts{{0, plan.points.size()}},
      due(lane.poller.clock_.now()),
      timer(lane.poller.clock_, [this, &lane] {
          lane.due.push_back(this);
          lane.poller.go_on(lane);
      }) {
    timer.start_at(due);
}

Poller::Lane::Lane(Poller& poller, router::Router& router, const std::shared_ptr<Chain>& chain)
    : poller(poller),
      chain(chain),
      session(router, {.door = std::string(rules::points_door)}),
      lookout(poller.clock_, router, poller.store_, chain, *this),
      refresh_timer(poller.clock_, [this] { this->poller.refresh(*this); }),
      landing_timer(poller.clock_, [this] { this->poller.land(*this); }) {}

modbus::Pdu Poller::Lane::request(std::size_t read) const {
    return poller.request_for(reads[read], reads[read].parts.front());
}

void Poller::Lane::hurry(std::size_t read) {
    Read& hurried = reads[read];
    if (!hurried.timer.running()) return;
    hurried.due = poller.clock_.now();
    hurried.timer.start_at(hurried.due);
}

Poller::Poller(Clock& clock, router::Router& router, Store& store, std::vector<report::PlannedRead> plan)
    : clock_(clock), store_(store) {
    const auto can_be_written = [](const profile::Point& each) {
        return each.table == profile::Table::coil || each.table == profile::Table::holding;
    };
    for (const DevicePtr& device : store_.devices()) {
        const modbus::UnitId unit = device->settings.unit;
        Lane& lane = lanes_.try_emplace(unit, *this, router, device->chain).first->second;
        lane.devices.push_back(device.get());
        if (lane.writes || std::ranges::none_of(device->settings.profile->points, can_be_written)) continue;
        lane.writes.emplace(router, unit,
                            [this, &lane](const modbus::Pdu& write) { notice_write(lane, write); });
        lane.refresh_timer.soon();  // for a write that the poller before this one had yet to follow up
    }
    for (report::PlannedRead& read : plan) {
        Lane& lane = lanes_.at(read.unit);
        lane.reads.emplace_back(lane, lane.reads.size(), std::move(read));
    }
    store_.add_observer(*this);
}

Poller::~Poller() { store_.remove_observer(*this); }

const profile::Point& Poller::point(const Read& read, std::size_t member) const {
    const report::PointRef ref = read.plan.points[member];
    return store_.devices()[ref.device]->point(ref.point);
}

Range Poller::span(const Read& read, const Part& part) const {
    Range range{UINT32_MAX, 0};
    for (std::size_t member = part.first; member < part.end; ++member) {
        const profile::Point& each = point(read, member);
        range = {std::min<std::uint32_t>(range.first, each.address),
                 std::max<std::uint32_t>(range.last, each.address + each.extent() - 1U)};
    }
    return range;
}

std::vector<report::PlannedRead> Poller::reads() const {
    std::vector<report::PlannedRead> result;
    for (const auto& [unit, lane] : lanes_) {
        for (const Read& read : lane.reads) {
            for (const Part& part : read.parts) {
                const Range range = span(read, part);
                const auto members = std::span(read.plan.points).subspan(part.first, part.end - part.first);
                result.push_back({read.plan.unit,
                                  read.plan.table,
                                  static_cast<std::uint16_t>(range.first),
                                  static_cast<std::uint16_t>(range.last - range.first + 1),
                                  read.plan.interval,
                                  {members.begin(), members.end()},
                                  read.plan.wide});
            }
        }
    }
    return result;
}

modbus::Pdu Poller::request_for(const Read& read, const Part& part) const {
    const Range range = span(read, part);
    return modbus::make_read(static_cast<std::uint8_t>(read.plan.table),
                             static_cast<std::uint16_t>(range.first), range.last - range.first + 1);
}

bool Poller::outdated(const Read& read, const Part& part) const {
    return std::ranges::any_of(
        std::span(read.plan.points).subspan(part.first, part.end - part.first),
        [this](report::PointRef ref) { return store_.devices()[ref.device]->outdated(ref.point); });
}

void Poller::notice_write(Lane& lane, const modbus::Pdu& write) {
    const modbus::Access access(write);
    for (Device* device : lane.devices) {
        for (std::size_t index = 0; index < device->states.size(); ++index) {
            if (touches(access, device->point(index))) store_.outdate(*device, index);
        }
    }
}

void Poller::device_changed(const Device& device) {
    Lane& lane = lanes_.at(device.settings.unit);
    lane.changed = true;
    lane.refresh_timer.soon();
}

void Poller::point_outdated(const Device& device) {
    Timer& timer = lanes_.at(device.settings.unit).refresh_timer;
    if (!timer.running()) timer.start(after_write);
}

/// Reads again whatever is outdated, and withdraws it if it is not polled.
void Poller::refresh(Lane& lane) {
    if (lane.chain->online() == false) return;
    for (Device* device : lane.devices) {
        for (std::size_t index = 0; index < device->states.size(); ++index) {
            if (device->point(index).poll || !device->outdated(index) || !has_value(device->quality(index)))
                continue;
            store_.fail(*device, index, {lane.chain->source(), device->states[index].written},
                        Quality::unknown,
                        std::make_shared<const std::string>("it was written since it was read"));
        }
    }
    const bool changed = std::exchange(lane.changed, false);
    for (Read& read : lane.reads) {
        // It may have been turned away while the read that found the unit alive was under way.
        const bool missed = changed && std::ranges::any_of(read.plan.points, [this](report::PointRef ref) {
                                return store_.devices()[ref.device]->quality(ref.point) == Quality::offline;
                            });
        if (!missed && !outdated(read, {0, read.plan.points.size()})) continue;
        read.overtaken = !read.timer.running();
        lane.hurry(read.number);
    }
}

void Poller::schedule(Read& read) {
    read.next_part = 0;
    if (std::exchange(read.rejoin, false)) read.parts = {{0, read.plan.points.size()}};
    const TimePoint now = clock_.now();
    if (std::exchange(read.overtaken, false) && outdated(read, {0, read.plan.points.size()}))
        read.retry_at = now;
    read.due = std::max(
        std::min(read.due + read.plan.interval, std::exchange(read.retry_at, TimePoint::max())), now);
    read.timer.start_at(read.due);
}

void Poller::go_on(Lane& lane) {
    while (!lane.busy && !lane.due.empty()) {
        Read& read = *lane.due.front();
        const TimePoint now = clock_.now();
        if (read.next_part == read.parts.size()) {
            lane.due.pop_front();
            schedule(read);
            continue;
        }
        const Part& part = read.parts[read.next_part];
        if (part.refused && now < *part.refused + refused_interval && !outdated(read, part)) {
            ++read.next_part;
            continue;
        }
        lane.busy = true;
        const Stamp asked = lane.chain->stamp();
        lane.session.submit({.unit = read.plan.unit,
                             .pdu = request_for(read, part),
                             .deadline = now + poll_time,
                             .purpose = router::Purpose::poll,
                             .pin = asked.source.logical},
                            [this, &lane, &read, asked, now](const router::Result& result) {
                                finish(lane, read, asked, now, result);
                            });
    }
}

/// At the widest gap, where the addresses that the device lacks most likely are; among equals, nearest the
/// middle.
void Poller::split(Read& read) {
    Part& part = read.parts[read.next_part];
    const auto merit = [&](std::size_t member) {
        const profile::Point& before = point(read, member - 1);
        const int gap = std::max(point(read, member).address - before.address - before.extent(), 0);
        return std::pair(gap, std::min(member - part.first, part.end - member));
    };
    std::size_t cut = part.first + 1;
    for (std::size_t member = cut + 1; member < part.end; ++member) {
        if (merit(member) > merit(cut)) cut = member;
    }
    const Part rest{cut, std::exchange(part.end, cut)};
    read.parts.insert(read.parts.begin() + static_cast<std::ptrdiff_t>(read.next_part) + 1, rest);
}

void Poller::finish(Lane& lane, Read& read, const Stamp& asked, TimePoint began,
                    const router::Result& result) {
    using enum modbus::Exception;
    const Chain& chain = *lane.chain;
    const bool in_doubt = lane.lookout.polled(read.number, asked, result);
    const bool stray = is_answer(result) && chain.source_of(result) != asked.source;
    const auto exception = is_answer(result) && !stray ? result.pdu.exception() : std::nullopt;
    const bool bad_span = exception == illegal_data_address || exception == illegal_data_value;
    Part& part = read.parts[read.next_part];
    if (bad_span && part.end - part.first > 1) {
        split(read);
        lane.busy = false;
        return go_on(lane);
    }

    ++read.next_part;
    const bool succeeded = result.succeeded() && !stray;
    // The refusal has passed, as when a device was starting up, and so may the reason for the other splits.
    if (succeeded && part.refused) read.rejoin = true;
    if (bad_span) part.refused = clock_.now();

    const Chain::Member& source = chain.in_use();
    if (!in_doubt) read.quick_tries = 0;
    if (in_doubt && ++read.quick_tries < source.patience()) {
        read.retry_at = began;
    } else if (!succeeded && !bad_span && exception != illegal_function) {
        read.retry_at =
            std::min(read.retry_at, (exception ? began : clock_.now()) + source.unit.health.offline_interval);
    }

    const modbus::Pdu request = request_for(read, part);
    Landing& landing =
        lane.landing = {.part = part, .asked = asked, .address = request.word(1), .next = part.first};
    if (Reason fault = succeeded ? wrong_width(read.plan.wide, request, result.pdu) : nullptr) {
        landing.quality = Quality::invalid;
        landing.detail = std::move(fault);
    } else if (succeeded) {
        landing.values = modbus::read_values(request, result.pdu);
    } else {
        landing.quality = stray ? Quality::offline : quality_of(result);
        landing.detail = std::make_shared<const std::string>(
            stray ? "another unit at the peer has answered in its place" : result.to_string());
    }
    land(lane);
}

void Poller::land(Lane& lane) {
    const Read& read = *lane.due.front();
    Landing& landing = lane.landing;
    const bool succeeded = landing.quality == Quality::good;
    while (landing.next < landing.part.end) {
        const report::PointRef ref = read.plan.points[landing.next++];
        Device& device = *store_.devices()[ref.device];
        const profile::Point& each = device.point(ref.point);
        if (!succeeded) {
            store_.fail(device, ref.point, landing.asked, landing.quality, landing.detail);
            continue;
        }
        const std::size_t offset = (std::size_t{each.address} - landing.address) * (each.wide ? 2 : 1);
        store_.read(device, ref.point, landing.asked,
                    std::span(landing.values).subspan(offset, each.quantity));
        // A script may be slow, so whatever else is due gets its turn after each.
        if (!each.decode.empty()) return lane.landing_timer.soon();
    }
    std::vector<Device*> devices;
    for (std::size_t member = landing.part.first; member < landing.part.end; ++member) {
        Device* device = store_.devices()[read.plan.points[member].device].get();
        if (std::ranges::find(devices, device) == devices.end()) devices.push_back(device);
    }
    for (Device* device : devices) store_.polled(*device, succeeded, clock_.now() - read.due);
    lane.busy = false;
    go_on(lane);
}

}  // namespace coilgate::points
