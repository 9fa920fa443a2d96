#include "io/buffer/backlog.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "base/text.h"

namespace coilgate::buffer {

using log::Level;
using mqtt::Fate;

constexpr Duration least_wait = 100ms;

Backlog::Backlog(Surroundings surroundings, config::Buffer settings)
    : around_(std::move(surroundings)),
      settings_(std::move(settings)),
      boot_date_(around_.stamp().boot_date()),
      write_timer_(around_.clock,
                   [this] {
                       watch_date();
                       plan_writing();
                   }),
      pause_timer_(around_.clock, around_.wake) {
    visit(false, false);
}

void Backlog::configure(const config::Buffer& settings) {
    const bool moves = settings.path != settings_.path;
    settings_ = settings;
    retry_at_ = {};
    visit_due_ = visit_due_ || moves || !status_.error.empty();
    plan_writing();
}

void Backlog::close(std::function<void()> closed) {
    watch_date();
    write_timer_.stop();
    pause_timer_.stop();
    std::vector<Ticket> tickets;
    around_.post([file = around_.file, order = make_order(true, tickets)] { file->visit(order); },
                 std::move(closed));
    closed_ = true;
}

Backlog::Ticket Backlog::hold(std::string device, Stamp stamp, std::string body) {
    watch_date();
    const Item& item = items_[++last_own_] = {.record = {std::move(device), stamp, std::move(body)},
                                              .made = around_.clock.now()};
    bytes_ += item.weight();
    // The timer may run for longer than a short flush.
    if (!write_timer_.running() || bytes_ > most_unwritten || settings_.flush < least_wait) plan_writing();
    return last_own_;
}

void Backlog::release(Ticket ticket) {
    const auto item = items_.find(ticket);
    if (item == items_.end()) return;
    item->second.stage = Stage::waiting;
    if (item->second.record.row.id != 0) leave_to_file(item);
    limit_memory();
    around_.wake();
}

void Backlog::forget(Ticket ticket) {
    const auto item = items_.find(ticket);
    if (item == items_.end()) return;
    const Row row = item->second.record.row;
    erase(item);
    if (row.id == 0) return;
    done_.push_back(row);
    if (done_.size() == 1) {
        done_since_ = around_.clock.now();
        plan_writing();
    }
}

void Backlog::drop(Ticket ticket) {
    forget(ticket);
    count_dropped(1, "they are too large for the broker");
}

void Backlog::erase(Items::iterator item) {
    bytes_ -= item->second.weight();
    items_.erase(item);
}

/// It is read again in its turn, and so are those that were read with it.
void Backlog::leave_to_file(Items::iterator item) {
    const auto leave = [this](Items::iterator each) {
        const std::int64_t id = each->second.record.row.id;
        unread_from_ = std::min(unread_from_.value_or(id), id);
        erase(each);
    };
    leave(item);
    for (auto next = items_.begin(); next != items_.end() && next->first < first_own;) {
        if (const auto each = next++; each->second.stage == Stage::waiting) leave(each);
    }
}

void Backlog::limit_memory() {
    // A file that works takes them in a moment, and during a visit the oldest are out of reach.
    const std::size_t most = status_.error.empty() || visiting_
                                 ? 4 * most_in_memory
                                 : std::min<std::size_t>(most_in_memory, settings_.size);
    for (auto next = items_.lower_bound(first_own); bytes_ > most && next != items_.end();) {
        const auto item = next++;
        if (item->second.stage != Stage::waiting || !item->second.is_unwritten()) continue;
        erase(item);
        count_dropped(1, "the file cannot take them");
    }
}

void Backlog::count_dropped(std::uint64_t count, std::string_view why) {
    status_.dropped += count;
    const TimePoint now = around_.clock.now();
    if (count == 0 || now < drops_logged_until_) return;
    drops_logged_until_ = now + 10min;
    log::write(Level::warning, "buffer: states are dropped, {} so far: {}", status_.dropped, why);
}

void Backlog::watch_date() {
    const Stamp now = around_.stamp();
    if (std::abs(now.boot_date() - boot_date_) <= least_step) return;
    boot_date_ = now.boot_date();
    has_date_ = date_unwritten_ = true;
    if (std::exchange(awaits_date_, false)) paused_until_ = {};
    visit_due_ = visit_due_ || status_.waiting > 0;
    write_timer_.soon();
}

void Backlog::connected() {
    watch_date();
    if (!std::exchange(has_date_, true)) {
        date_unwritten_ = awaits_date_ = true;
        paused_until_ = around_.clock.now() + settings_.delay;
    }
    retry_at_ = {};
    // A disk may have been mounted since, with what an earlier run has left.
    if (!unread_from_ && (status_.bytes == 0 || was_unreadable_)) unread_from_ = 0;
}

void Backlog::plan_writing() {
    if (visiting_ || closed_) return;
    const TimePoint now = around_.clock.now();
    TimePoint due = TimePoint::max();
    std::size_t unwritten = 0;
    for (auto item = items_.lower_bound(first_own); item != items_.end(); ++item) {
        if (!item->second.is_unwritten()) continue;
        if (item->second.stage == Stage::waiting) unwritten += item->second.weight();
        const Duration wait = around_.is_online() ? std::max(settings_.flush, patience) : settings_.flush;
        due = std::min(due, item->second.made + wait);
    }
    if (unwritten > most_unwritten) due = now;
    // A visit for anything else leaves them out, or removing the last would write the next, for ever.
    const bool writes = due <= now;
    if (!done_.empty()) due = std::min(due, done_since_ + settings_.flush);
    if (visit_due_ || !status_.error.empty()) due = now;
    // Without a new state, only the timer notices that the date is set.
    if (due == TimePoint::max() && (has_date_ || status_.waiting == 0)) return write_timer_.stop();
    due = std::max(due, retry_at_);
    // No later than one flush from now, since the broker may go meanwhile.
    if (due > now) return write_timer_.start_at(std::min(due, now + std::max(settings_.flush, least_wait)));
    visit(writes, false);
}

Order Backlog::make_order(bool writes, std::vector<Ticket>& tickets) {
    Order order{settings_.path, settings_.size, done_};
    for (auto item = items_.lower_bound(first_own); writes && item != items_.end(); ++item) {
        if (!item->second.is_unwritten()) continue;
        item->second.being_written = true;
        tickets.push_back(item->first);
        order.add.push_back(item->second.record);
    }
    const Stamp now = around_.stamp();
    if (awaits_date_ && around_.clock.now() < paused_until_) return order;
    if (has_date_ && now.date >= earliest_date && (date_unwritten_ || !order.add.empty())) order.dated = now;
    date_unwritten_ = false;
    return order;
}

void Backlog::visit(bool writes, bool reads) {
    if (visiting_ || closed_) return;
    visiting_ = true;
    visit_due_ = false;
    struct Visit {
        std::vector<Ticket> tickets;
        Order order;
        Outcome outcome;
    };
    const auto visit = std::make_shared<Visit>();
    visit->order = make_order(writes, visit->tickets);
    // Whatever is left to the file meanwhile sets it anew.
    if (reads) visit->order.read_from = std::exchange(unread_from_, std::nullopt);
    reading_ = reads;
    around_.post([file = around_.file, visit] { visit->outcome = file->visit(visit->order); },
                 [this, visit] {
                     visiting_ = reading_ = false;
                     if (closed_) return;
                     take(visit->order, visit->tickets, visit->outcome);
                     plan_writing();
                     around_.wake();
                 });
}

void Backlog::take(const Order& order, const std::vector<Ticket>& tickets, Outcome& outcome) {
    report(outcome);
    const bool is_overtaken = unread_from_.has_value();
    if (order.read_from && outcome.has_read && !is_overtaken && !outcome.is_new) {
        take_records(outcome);
    } else if (order.read_from && outcome.has_read) {
        unread_from_ = std::min(*order.read_from, unread_from_.value_or(*order.read_from));
    }
    if (outcome.changed) {
        done_.erase(done_.begin(), done_.begin() + static_cast<std::ptrdiff_t>(order.remove.size()));
    } else {
        date_unwritten_ = date_unwritten_ || order.dated;
    }
    done_since_ = around_.clock.now();
    if (outcome.is_new) {
        unread_from_ = 0;
        // What is in memory of the file before is written to this one, or is gone with it.
        for (auto item = items_.lower_bound(first_own); item != items_.end(); ++item)
            item->second.record.row = {};
    }
    // What could not be read is still there when the file works again.
    if (order.read_from && !outcome.has_read) was_unreadable_ = true;
    if (outcome.changed && outcome.has_read == order.read_from.has_value() &&
        std::exchange(was_unreadable_, false))
        unread_from_ = 0;

    for (std::size_t index = 0; index < tickets.size(); ++index) {
        const Row row = outcome.changed ? outcome.added.at(index) : Row();
        const auto item = items_.find(tickets[index]);
        if (item == items_.end()) {
            if (row.id != 0) done_.push_back(row);
            continue;
        }
        item->second.being_written = false;
        item->second.record.row = row;
        if (!outcome.changed) continue;
        if (row.id == 0) {
            if (item->second.stage == Stage::sent) bytes_in_flight_ -= item->second.record.body.size();
            erase(item);
        } else if (item->second.stage == Stage::waiting) {
            leave_to_file(item);
        }
    }
    limit_memory();
}

void Backlog::take_records(Outcome& outcome) {
    unread_from_ = outcome.next;
    const auto is_done = [this](const Row& row) { return std::ranges::find(done_, row) != done_.end(); };
    for (const Row& row : outcome.damaged) {
        if (is_done(row)) continue;
        done_.push_back(row);
        count_dropped(1, "they are damaged in the file");
    }
    for (Record& record : outcome.records) {
        const auto is_held = [&](const Items::value_type& item) {
            return item.second.record.row == record.row;
        };
        if (is_done(record.row) || std::ranges::any_of(items_, is_held)) continue;
        const Item& item = items_[++last_read_] = {.record = std::move(record), .stage = Stage::waiting};
        bytes_ += item.weight();
    }
}

void Backlog::report(const Outcome& outcome) {
    const std::string path = printable(settings_.path);
    if (!outcome.notice.empty()) {
        log::write(Level::warning, "buffer {}: {}", path, outcome.notice);
        status_.notice = outcome.notice;
    }
    if (outcome.error != status_.error) {
        if (outcome.error.empty()) log::write(Level::info, "buffer {} works again", path);
        if (!outcome.error.empty())
            log::write(Level::warning, "buffer {}: {}; states are kept in memory meanwhile", path,
                       outcome.error);
    }
    status_.error = outcome.error;
    if (!outcome.error.empty()) retry_at_ = around_.clock.now() + std::max<Duration>(settings_.flush, 2s);
    status_.waiting = outcome.count;
    status_.bytes = outcome.bytes;
    count_dropped(outcome.dropped,
                  outcome.notice.empty() ? "the file has reached buffer_size" : "the file was corrupt");
}

std::optional<Backlog::Due> Backlog::next() {
    watch_date();
    const TimePoint now = around_.clock.now();
    if (now < paused_until_) {
        pause_timer_.start_at(paused_until_);
        return std::nullopt;
    }
    const auto item = std::ranges::find(items_, Stage::waiting,
                                        [](const Items::value_type& each) { return each.second.stage; });
    if (item == items_.end() || item->first >= first_own) {
        // Once all that was read has arrived, one visit removes it and reads on.
        const bool is_between = items_.empty() || items_.begin()->first >= first_own;
        if (is_between && (unread_from_ || (ends_run_ && now >= retry_at_)) && !visiting_) {
            ends_run_ = false;
            visit(false, unread_from_.has_value());
        }
        if (item == items_.end() || unread_from_ || reading_ || !is_between) return std::nullopt;
    }
    const Record& record = item->second.record;
    if (bytes_in_flight_ > 0 && bytes_in_flight_ + record.body.size() > most_in_flight) return std::nullopt;
    bytes_in_flight_ += record.body.size();
    item->second.stage = Stage::sent;
    const Stamp present = around_.stamp();
    std::optional<std::int64_t> date = true_date(record.stamp, present.boot_date());
    if (record.stamp.boot != present.boot || !date) date = true_date(record.stamp, record.boot_date);
    return Due{item->first, record, date};
}

void Backlog::settled(Ticket ticket, Fate fate) {
    const auto item = items_.find(ticket);
    if (item == items_.end() || item->second.stage != Stage::sent) return;
    bytes_in_flight_ -= item->second.record.body.size();
    ends_run_ = ends_run_ || ticket < first_own;
    if (fate == Fate::delivered) {
        ++status_.sent;
        refusal_pause_ = mqtt::refusal_pause;
        forget(ticket);
    } else if (fate == Fate::too_large) {
        drop(ticket);
    } else {
        if (const TimePoint now = around_.clock.now(); fate == Fate::refused && now >= paused_until_) {
            // An access list seldom changes, and each try is paid for.
            paused_until_ =
                now + std::exchange(refusal_pause_, std::min<Duration>(2 * refusal_pause_, 10min));
            awaits_date_ = false;
        }
        release(ticket);
    }
    around_.wake();
}

Backlog::Status Backlog::status() const {
    Status status = status_;
    status.waiting -= std::min<std::uint64_t>(status.waiting, done_.size());
    const bool is_online = around_.is_online();
    for (const auto& [ticket, item] : items_) {
        if (item.record.row.id == 0 && (item.stage != Stage::present || !is_online)) ++status.waiting;
    }
    return status;
}

}  // namespace coilgate::buffer
