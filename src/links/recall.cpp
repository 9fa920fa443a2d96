#include "links/recall.h"

#include <algorithm>
#include <utility>

namespace coilgate::links {

Recall::Recall(Clock& clock, std::function<void()> overdue)
    : clock_(clock), overdue_(std::move(overdue)), timer_(clock, [this] { look(); }) {}

void Recall::watch(const io::Pipe& pipe, TimePoint sent, TimePoint deadline) {
    pipe_ = &pipe;
    writes_.push_back({pipe.position(), deadline, std::max(deadline, sent + acknowledgement_time)});
    start_timer();
}

void Recall::arrived(std::uint64_t position) {
    if (std::erase_if(writes_, [position](const Write& write) { return write.position <= position; }) > 0)
        start_timer();
}

void Recall::clear() {
    writes_.clear();
    timer_.stop();
}

void Recall::look() {
    using Progress = io::Pipe::Progress;
    const TimePoint now = clock_.now();
    const auto write = std::ranges::min_element(writes_, {}, &Write::next_look);
    const Progress progress = pipe_->progress(write->position);
    if (progress == Progress::arrived) return arrived(write->position);
    // A copy is called, since the call may destroy this.
    if (progress == Progress::held_back || now >= write->last_look) return std::function(overdue_)();
    write->next_look = write->last_look;
    start_timer();
}

void Recall::start_timer() {
    if (writes_.empty()) return timer_.stop();
    timer_.start_at(std::ranges::min_element(writes_, {}, &Write::next_look)->next_look);
}

}  // namespace coilgate::links
