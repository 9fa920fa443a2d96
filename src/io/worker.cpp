#include "io/worker.h"

#include <sys/eventfd.h>

#include <csignal>

#include "io/system_error.h"

namespace coilgate::io {

std::thread start_thread(std::function<void()> body) {
    return std::thread([body = std::move(body)] {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, nullptr);
        body();
    });
}

Worker::Worker(Loop& loop)
    : signal_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC | EFD_SEMAPHORE)),
      watch_(loop, Watch::readable, signal_.get(), [this] { collect(); }) {
    if (!signal_) fail("cannot start a worker");
    watch_.set(true);
}

Worker::~Worker() {
    {
        const std::lock_guard lock(mutex_);
        ending_ = true;
    }
    wake_.notify_one();
    if (thread_.joinable()) thread_.join();
}

void Worker::post(Task work, Task then) {
    if (!thread_.joinable()) thread_ = start_thread([this] { run(); });
    {
        const std::lock_guard lock(mutex_);
        tasks_.emplace_back(std::move(work), std::move(then));
    }
    wake_.notify_one();
}

void Worker::run() {
    std::unique_lock lock(mutex_);
    for (;;) {
        wake_.wait(lock, [this] { return ending_ || !tasks_.empty(); });
        if (tasks_.empty()) return;
        auto [work, then] = std::move(tasks_.front());
        tasks_.pop_front();
        lock.unlock();
        std::exchange(work, {})();
        lock.lock();
        if (!then) continue;
        finished_.push_back(std::move(then));
        eventfd_write(signal_.get(), 1);
    }
}

// One at a time, since a `then` may destroy the worker.
void Worker::collect() {
    eventfd_t one = 0;
    if (eventfd_read(signal_.get(), &one) != 0) return;
    std::unique_lock lock(mutex_);
    const Task then = std::move(finished_.front());
    finished_.pop_front();
    lock.unlock();
    then();
}

}  // namespace coilgate::io
