#include "points/poller.h"

#include <algorithm>
#include <utility>

#include "modbus/request.h"

namespace coilgate::points {

Poller::Read::Read(Lane& lane, std::size_t number, report::PlannedRead planned)
    : number(number),
      plan(std::move(planned)),
      parts{{0, plan.points.size()}},
      due(lane.poller.started_),
      timer(lane.poller.clock_, [this, &lane] { lane.poller.fall_due(lane, *this); }) {
    for (std::size_t member = 0; member < plan.points.size(); ++member)
        feeds = feeds || lane.poller.point(*this, member).feeds;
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
    return Gathering::read_of(poller.piece_for(reads[read], reads[read].parts.front()));
}

std::vector<Poller::Read*> Poller::Lane::tied_to(Read& read) {
    if (!read.feeds) return {&read};
    std::vector<Read*> tied;
    for (Read& each : reads) {
        if (each.is_tied_to(read)) tied.push_back(&each);
    }
    return tied;
}

bool Poller::Lane::keeps_beat() const {
    return (reads.size() > 1 || reads.front().parts.size() > 1) &&
           std::ranges::any_of(devices,
                               [](const Device* each) { return each->settings.publishing.has_state(); });
}

/// A line that cannot keep up always has a read due, so a cycle also ends when one comes round again.
bool Poller::Lane::is_cycle_over() const {
    if (!due.empty()) return due.front()->cycle == cycle;
    // The timers of reads that are due together fire one by one, and an answer may come between them.
    const TimePoint now = poller.clock_.now();
    return std::ranges::none_of(reads, [&](const Read& each) {
        return each.cycle != cycle && each.timer.running() && each.due <= now;
    });
}

void Poller::Lane::hurry(std::size_t read) {
    Read& hurried = reads[read];
    if (!hurried.timer.running()) return;
    hurried.due = poller.clock_.now();
    hurried.timer.start_at(hurried.due);
}

Poller::Poller(Clock& clock, router::Router& router, Store& store, std::vector<report::PlannedRead> plan)
    : clock_(clock), store_(store), started_(clock.now()) {
    const auto can_be_written = [](const profile::Point& each) {
        return std::ranges::any_of(profile::Layout(each), [](const profile::Piece& piece) {
            return piece.table == profile::Table::coil || piece.table == profile::Table::holding;
        });
    };
    for (const DevicePtr& device : store_.devices()) {
        const modbus::UnitId unit = device->settings.unit;
        Lane& lane = lanes_.try_emplace(unit, *this, router, device->chain).first->second;
        lane.devices.push_back(device.get());
        device->in_cycle = device->in_cycle && device->chain->polled();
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

profile::Piece Poller::piece_of(const Read& read, report::PointRef ref, Reach reach) const {
    constexpr unsigned longest_near = 8;
    const profile::Piece planned{read.plan.table, read.plan.wide, ref.first,
                                 static_cast<std::uint16_t>(ref.last - ref.first + 1)};
    if (reach == Reach::planned) return planned;
    const profile::Layout layout(store_.devices()[ref.device]->point(ref.point));
    profile::Piece piece = layout.main();
    for (const profile::Piece& other : layout) {
        if (reach == Reach::near && planned.covers(other) && hull(piece, other).extent <= longest_near)
            piece = hull(piece, other);
    }
    return piece;
}

profile::Piece Poller::piece_for(const Read& read, const Part& part) const {
    profile::Piece piece = piece_of(read, read.plan.points[part.first], part.reach);
    for (std::size_t member = part.first + 1; member < part.end; ++member)
        piece = hull(piece, piece_of(read, read.plan.points[member], part.reach));
    return piece;
}

std::vector<report::PlannedRead> Poller::reads() const {
    std::vector<report::PlannedRead> result;
    for (const auto& [unit, lane] : lanes_) {
        for (const Read& read : lane.reads) {
            for (const Part& part : read.parts) {
                const profile::Piece piece = piece_for(read, part);
                const auto members = std::span(read.plan.points).subspan(part.first, part.end - part.first);
                result.push_back({read.plan.unit,
                                  read.plan.table,
                                  piece.address,
                                  piece.extent,
                                  read.plan.interval,
                                  {members.begin(), members.end()},
                                  read.plan.wide});
            }
        }
    }
    return result;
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
    // A read-back will do for the point itself, but not for what is computed from it.
    for (Read& read : lane.reads) {
        for (std::size_t member = 0; read.feeds && member < read.plan.points.size(); ++member) {
            const profile::Point& each = point(read, member);
            read.input_written = read.input_written || (each.feeds && touches(access, each));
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
        if (!missed && !read.input_written && !outdated(read, {0, read.plan.points.size()})) continue;
        read.overtaken = !read.timer.running();
        lane.hurry(read.number);
    }
}

void Poller::fall_due(Lane& lane, Read& read) {
    const TimePoint due = read.due;
    const std::vector<Read*> all = lane.tied_to(read);
    for (Read* const tied : all) {
        Read& each = *tied;
        each.has_company = all.size() > 1;
        each.timer.stop();
        each.due = due;
        lane.due.push_back(&each);
    }
    go_on(lane);
}

/// After the last of the reads that are tied to each other.
void Poller::schedule(Lane& lane, Read& read) {
    const TimePoint now = clock_.now();
    for (Read* const tied : lane.tied_to(read)) {
        Read& each = *tied;
        each.next_part = 0;
        if (std::exchange(each.rejoin, false)) each.parts = {{0, each.plan.points.size()}};
        if (std::exchange(each.overtaken, false) &&
            (each.input_written || outdated(each, {0, each.plan.points.size()})))
            each.retry_at = now;
        const Duration interval = std::max(each.plan.interval, std::exchange(each.least_interval, {}));
        // A write, a failure or a slow answer would otherwise part the reads of a cycle for good.
        if (lane.keeps_beat()) {
            each.due = std::max(each.due, lane.cycle_began.value_or(each.due));
            each.due -= (each.due - started_) % interval;
        }
        each.due =
            std::max(std::min(each.due + interval, std::exchange(each.retry_at, TimePoint::max())), now);
        each.timer.start_at(each.due);
    }
    if (read.feeds) compute(lane, read);
}

void Poller::compute(Lane& lane, const Read& ended) {
    for (Device* device : lane.devices) {
        if (device->settings.profile->computed.empty()) continue;
        std::vector<Input> inputs(device->states.size());
        for (const Read& read : lane.reads) {
            for (std::size_t member = 0; read.feeds && member < read.plan.points.size(); ++member) {
                const report::PointRef ref = read.plan.points[member];
                if (store_.devices()[ref.device].get() == device)
                    inputs[ref.point] = {read.is_tied_to(ended),
                                         read.input_written && !read.is_tied_to(ended), read.plan.interval};
            }
        }
        store_.compute(*device, std::move(inputs));
    }
}

void Poller::go_on(Lane& lane) {
    while (!lane.busy && !lane.due.empty()) {
        Read& read = *lane.due.front();
        const TimePoint now = clock_.now();
        if (read.next_part == read.parts.size()) {
            lane.due.pop_front();
            lane.goes_on = false;
            if (lane.due.empty() || !lane.due.front()->is_tied_to(read)) schedule(lane, read);
            read.cycle = lane.cycle;
            if (!lane.is_cycle_over()) continue;
            ++lane.cycle;
            lane.cycle_began.reset();
            for (Device* device : lane.devices) store_.end_cycle(*device);
            continue;
        }
        if (read.next_part == 0) read.input_written = false;
        const Part& part = read.parts[read.next_part];
        if (part.refused && now < *part.refused + refused_interval && !outdated(read, part)) {
            ++read.next_part;
            continue;
        }
        lane.busy = true;
        if (!lane.cycle_began) lane.cycle_began = now;
        for (Device* device : lane.devices) device->in_cycle = true;
        const Gathering earlier = std::exchange(lane.gathering, Gathering(piece_for(read, part)));
        for (std::size_t member = part.first; member < part.end; ++member)
            lane.gathering.add(point(read, member));
        if (std::exchange(lane.goes_on, true)) lane.gathering.follow(earlier);
        // Reads that belong together cannot take the cache's answers, which are of different ages. So it is
        // left to their interval to spare the device.
        lane.uncached = lane.keeps_beat() || lane.gathering.has_several_reads() || read.has_company ||
                        (read.feeds && read.parts.size() > 1);
        if (lane.uncached) read.least_interval = lane.chain->in_use().unit.min_request_interval;
        ask(lane, lane.chain->stamp(), now);
    }
}

void Poller::ask(Lane& lane, const Stamp& asked, TimePoint began) {
    Read& read = *lane.due.front();
    const auto answered = [this, &lane, &read, asked, began](const router::Result& result) {
        const bool is_usable = is_answer(result) && lane.chain->source_of(result) == asked.source;
        // The next part must not build on what another source has said.
        if (!is_usable || asked.source != lane.chain->source()) lane.goes_on = false;
        if (!is_usable) return finish(lane, read, asked, began, result);
        if (lane.gathering.take(result)) return ask(lane, asked, began);
        finish(lane, read, asked, began, router::Result(lane.gathering.answer()));
    };
    lane.session.submit({.unit = read.plan.unit,
                         .pdu = lane.gathering.request(),
                         .deadline = clock_.now() + poll_time,
                         .purpose = lane.uncached ? router::Purpose::uncached_poll : router::Purpose::poll,
                         .pin = asked.source.logical},
                        answered);
}

/// Makes the refused part ask for less. Returns false if it cannot.
bool Poller::narrow(Read& read) {
    Part& part = read.parts[read.next_part];
    const profile::Piece refused = piece_for(read, part);
    if (part.reach == Reach::planned) {
        part.reach = Reach::near;
        // They were in the order of their planned starts.
        const auto members = std::span(read.plan.points).subspan(part.first, part.end - part.first);
        const auto start = [&](report::PointRef ref) {
            return std::tuple(piece_of(read, ref, Reach::near).address, ref.device, ref.point);
        };
        std::ranges::make_heap(members, {}, start);
        std::ranges::sort_heap(members, {}, start);
        if (piece_for(read, part) != refused) return true;
    }
    if (part.end - part.first > 1) {
        split(read);
        return true;
    }
    part.reach = Reach::bare;
    return piece_for(read, part) != refused;
}

/// At the widest gap, where the addresses that the device lacks most likely are; among equals, nearest the
/// middle.
void Poller::split(Read& read) {
    Part& part = read.parts[read.next_part];
    const auto merit = [&](std::size_t member) {
        const profile::Piece before = piece_of(read, read.plan.points[member - 1], part.reach);
        const int gap = std::max(
            piece_of(read, read.plan.points[member], part.reach).address - before.address - before.extent, 0);
        return std::pair(gap, std::min(member - part.first, part.end - member));
    };
    std::size_t cut = part.first + 1;
    for (std::size_t member = cut + 1; member < part.end; ++member) {
        if (merit(member) > merit(cut)) cut = member;
    }
    const Part rest{.first = cut, .end = std::exchange(part.end, cut), .reach = part.reach};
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
    if (bad_span && narrow(read)) {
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

    Landing& landing = lane.landing = {.part = part, .asked = asked, .next = part.first};
    if (!succeeded) {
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
    Gathering::Found found{{}, landing.quality, landing.detail};
    while (landing.next < landing.part.end) {
        const report::PointRef ref = read.plan.points[landing.next++];
        Device& device = *store_.devices()[ref.device];
        const profile::Point& each = device.point(ref.point);
        if (succeeded) lane.gathering.find(each, found);
        if (found.quality != Quality::good) {
            store_.fail(device, ref.point, landing.asked, found.quality, found.detail);
            continue;
        }
        store_.read(device, ref.point, landing.asked, found.raw);
        // A script may be slow, so whatever else is due gets its turn after each.
        if (!each.decode.empty()) return lane.landing_timer.soon();
    }
    std::vector<Device*> devices;
    for (std::size_t member = landing.part.first; member < landing.part.end; ++member) {
        Device* device = store_.devices()[read.plan.points[member].device].get();
        if (std::ranges::find(devices, device) == devices.end()) devices.push_back(device);
    }
    for (Device* device : devices)
        store_.polled(*device, succeeded && lane.gathering.fits(), clock_.now() - read.due);
    lane.busy = false;
    go_on(lane);
}

}  // namespace coilgate::points
