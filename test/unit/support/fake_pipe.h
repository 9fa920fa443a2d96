#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "io/pipe.h"
#include "modbus/framing.h"

namespace coilgate::test {

/// The far end of a pipe. It outlives the pipe, and then has no user.
struct FarEnd {
    io::Pipe::User* user = nullptr;
    std::vector<modbus::Buffer> sent;
    std::function<void(Bytes)> on_send;
    std::function<void()> on_set_line;
    modbus::LineSettings line;
    bool news = false;
    bool unacknowledged = false;
    std::uint64_t position = 0;  ///< counts the calls of send()
    /// What is sent behind this position does not arrive, and `held_back` says whether it has left at all.
    std::uint64_t stuck_behind = UINT64_MAX;
    bool held_back = false;
    std::uint64_t place = 0;
    bool congested = false;
    bool reading = true;
    bool hung_up = false;
    bool was_reset = false;
    Duration silent_for{};
};

class FakePipe final : public io::Pipe {
public:
    explicit FakePipe(std::shared_ptr<FarEnd> far) : far_(std::move(far)) {}
    ~FakePipe() override { far_->user = nullptr; }

    void send(Bytes bytes) override {
        ++far_->position;
        if (far_->on_send) return far_->on_send(bytes);
        far_->sent.emplace_back(bytes.begin(), bytes.end());
    }
    bool has_news() const override { return far_->news; }
    bool congested() const override { return far_->congested; }
    bool unacknowledged() const override { return progress(position()) != Progress::arrived; }
    std::uint64_t position() const override { return far_->position; }
    Progress progress(std::uint64_t position) const override {
        if (!far_->unacknowledged && position <= far_->stuck_behind) return Progress::arrived;
        return far_->held_back ? Progress::held_back : Progress::on_its_way;
    }
    std::uint64_t place() const override { return far_->place; }
    bool hung_up() const override { return far_->hung_up; }
    bool was_reset() const override { return far_->was_reset; }
    Duration silent_for() const override { return far_->silent_for; }
    void set_reading(bool on) override { far_->reading = on; }
    void set_line(const modbus::LineSettings& line) override {
        far_->line = line;
        if (far_->on_set_line) far_->on_set_line();
    }

private:
    std::shared_ptr<FarEnd> far_;
};

}  // namespace coilgate::test
