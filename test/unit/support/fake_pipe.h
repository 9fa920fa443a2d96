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
    bool congested = false;
    bool reading = true;
};

class FakePipe final : public io::Pipe {
public:
    explicit FakePipe(std::shared_ptr<FarEnd> far) : far_(std::move(far)) {}
    ~FakePipe() override { far_->user = nullptr; }

    void send(Bytes bytes) override {
        if (far_->on_send) return far_->on_send(bytes);
        far_->sent.emplace_back(bytes.begin(), bytes.end());
    }
    bool has_news() const override { return far_->news; }
    bool congested() const override { return far_->congested; }
    bool unacknowledged() const override { return far_->unacknowledged; }
    void set_reading(bool on) override { far_->reading = on; }
    void set_line(const modbus::LineSettings& line) override {
        far_->line = line;
        if (far_->on_set_line) far_->on_set_line();
    }

private:
    std::shared_ptr<FarEnd> far_;
};

}  // namespace coilgate::test
