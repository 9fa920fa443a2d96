#include "points/poller.h"

#include <algorithm>
#include <utility>

#include "modbus/request.h"

namespace coilgate::points {

Poller::Read::Read(Poller& poller, report::PlannedRead planned)
    : plan(std::move(planned)),
      parts{{0, plan.points.size()}},
      due(poller.clock_.now()),
      timer(poller.clock_, [this, &poller] {
          Lane& lane = poller.lanes_.at(plan.unit);
          lane.due.push_back(this);
          poller.go_on(lane);
      }) {
    timer.start_at(due);
}

Poller::Poller(Clock& clock, router::Router& router, Store& store, std::vector<report::PlannedRead> plan)
    : clock_(clock), store_(store) {
    for (report::PlannedRead& read : plan) {
        lanes_.try_emplace(read.unit, router);
        reads_.emplace_back(*this, std::move(read));
    }
}

const profile::Point& Poller::point(const Read& read, std::size_t member) const {
    const report::PointRef ref = read.plan.points[member];
    return store_.devices()[ref.device]->point(ref.point);
}

Range Poller::span(const Read& read, const Part& part) const {
    Range range{UINT32_MAX, 0};
    for (std::size_t member = part.first; member < part.end; ++member) {
        const profile::Point& each = point(read, member);
        range = {std::min<std::uint32_t>(range.first, each.address),
                 std::max<std::uint32_t>(range.last, each.address + each.quantity - 1U)};
    }
    return range;
}

std::vector<report::PlannedRead> Poller::reads() const {
    std::vector<report::PlannedRead> result;
    for (const Read& read : reads_) {
        for (const Part& part : read.parts) {
            const Range range = span(read, part);
            const auto members = std::span(read.plan.points).subspan(part.first, part.end - part.first);
            result.push_back({read.plan.unit,
                              read.plan.table,
                              static_cast<std::uint16_t>(range.first),
                              static_cast<std::uint16_t>(range.last - range.first + 1),
                              read.plan.interval,
                              {members.begin(), members.end()}});
        }
    }
    return result;
}

void Poller::hurry(modbus::UnitId unit) {
    for (Read& read : reads_) {
        if (read.plan.unit != unit || !read.timer.running()) continue;
        read.due = clock_.now();
        read.timer.start_at(read.due);
    }
}

void Poller::go_on(Lane& lane) {
    while (!lane.busy && !lane.due.empty()) {
        Read& read = *lane.due.front();
        const TimePoint now = clock_.now();
        if (read.next_part == read.parts.size()) {
            lane.due.pop_front();
            read.next_part = 0;
            if (std::exchange(read.rejoin, false)) read.parts = {{0, read.plan.points.size()}};
            read.due = std::max(
                std::min(read.due + read.plan.interval, std::exchange(read.retry_at, TimePoint::max())), now);
            read.timer.start_at(read.due);
            continue;
        }
        const Part& part = read.parts[read.next_part];
        if (part.refused && now < *part.refused + refused_interval) {
            ++read.next_part;
            continue;
        }
        const Range range = span(read, part);
        const modbus::Pdu request =
            modbus::make_read(static_cast<std::uint8_t>(read.plan.table),
                              static_cast<std::uint16_t>(range.first), range.last - range.first + 1);
        lane.busy = true;
        lane.session.submit({.unit = read.plan.unit,
                             .pdu = request,
                             .deadline = now + poll_time,
                             .purpose = router::Purpose::poll},
                            [this, &lane, &read, request](const router::Result& result) {
                                lane.busy = false;
                                finish(read, request, result);
                                go_on(lane);
                            });
    }
}

/// At the widest gap, where the addresses that the device lacks most likely are; among equals, nearest the
/// middle.
void Poller::split(Read& read) {
    Part& part = read.parts[read.next_part];
    const auto merit = [&](std::size_t member) {
        const profile::Point& before = point(read, member - 1);
        const int gap = std::max(point(read, member).address - before.address - before.quantity, 0);
        return std::pair(gap, std::min(member - part.first, part.end - member));
    };
    std::size_t cut = part.first + 1;
    for (std::size_t member = cut + 1; member < part.end; ++member) {
        if (merit(member) > merit(cut)) cut = member;
    }
    const Part rest{cut, std::exchange(part.end, cut)};
    read.parts.insert(read.parts.begin() + static_cast<std::ptrdiff_t>(read.next_part) + 1, rest);
}

void Poller::finish(Read& read, const modbus::Pdu& request, const router::Result& result) {
    Part& part = read.parts[read.next_part];
    const auto exception = result.failure == router::Failure::none && !result.device_failed()
                               ? result.pdu.exception()
                               : std::nullopt;
    const bool bad_span = exception == modbus::Exception::illegal_data_address ||
                          exception == modbus::Exception::illegal_data_value;
    if (bad_span && part.end - part.first > 1) return split(read);

    ++read.next_part;
    // The refusal has passed, as when a device was starting up, and so may the reason for the other splits.
    if (result.succeeded() && part.refused) read.rejoin = true;
    if (bad_span) part.refused = clock_.now();
    const Raw values = result.succeeded() ? modbus::read_values(request, result.pdu) : Raw();
    const auto detail =
        result.succeeded() ? nullptr : std::make_shared<const std::string>(result.to_string());
    std::vector<Device*> devices;
    for (std::size_t member = part.first; member < part.end; ++member) {
        const report::PointRef ref = read.plan.points[member];
        Device& device = *store_.devices()[ref.device];
        const profile::Point& each = device.point(ref.point);
        if (std::ranges::find(devices, &device) == devices.end()) devices.push_back(&device);
        if (result.device_failed()) read.retry_at = clock_.now() + device.health.offline_interval;
        if (detail) {
            store_.fail(device, ref.point,
                        exception || result.relay_error == router::RelayError::refused ? Quality::refused
                                                                                       : Quality::offline,
                        detail);
        } else {
            store_.read(device, ref.point,
                        std::span(values).subspan(each.address - request.word(1), each.quantity));
        }
    }
    for (Device* device : devices) store_.polled(*device, result, clock_.now() - read.due);
}

}  // namespace coilgate::points
