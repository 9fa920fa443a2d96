// A thread for calls that may block.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "io/loop.h"

namespace coilgate::io {

class Worker : Pinned {
public:
    using Task = std::function<void()>;

    explicit Worker(Loop& loop);
    /// Waits for the work that was posted, and drops its `then`.
    ~Worker();

    /// Runs `work` on the thread, in the order posted, and afterwards `then`, if given, on the loop.
    void post(Task work, Task then = {});

private:
    void run();
    void collect();

    Descriptor signal_;
    Watch watch_;
    std::mutex mutex_;
    std::condition_variable wake_;
    std::deque<std::pair<Task, Task>> tasks_;
    std::deque<Task> finished_;
    bool ending_ = false;
    std::thread thread_;
};

/// Starts a thread that takes no signals, so that they all interrupt the loop's.
std::thread start_thread(std::function<void()> body);

}  // namespace coilgate::io
