#include "io/serial_port.h"

#include <sys/ioctl.h>
#include <sys/stat.h>

#include <array>
#include <optional>

#include "base/text.h"
#include "io/socket.h"
#include "io/tty.h"
#include "io/worker.h"

namespace coilgate::io {
namespace {

class SerialPort final : public Pipe, Pinned {
public:
    SerialPort(Loop& loop, Worker& worker, const config::Port& port, const modbus::LineSettings& line,
               User& user)
        : loop_(loop),
          worker_(worker),
          user_(user),
          tty_(std::make_shared<Tty>(port)),
          switches_rts_(port.rs485 == config::Rs485::rts || port.rs485 == config::Rs485::rts_inverted),
          notice_(loop, [this] { fail(write_error_, "cannot write: " + error_text(write_error_)); }) {
        in_background([line](Tty& tty) { return tty.open(line); }, &SerialPort::on_open);
    }

    ~SerialPort() override {
        readable_.reset();
        worker_.post([tty = tty_] { tty->close(); });
    }

    void send(Bytes bytes) override {
        written_ += bytes.size();
        if (switches_rts_) {
            return in_background([frame = std::vector(bytes.begin(), bytes.end())](
                                     Tty& tty) { return tty.send_with_rts(frame); },
                                 nullptr);
        }
        // One frame always fits, unless the device has stopped taking bytes.
        const ssize_t size = write(descriptor_, bytes.data(), bytes.size());
        if (size == static_cast<ssize_t>(bytes.size())) return;
        write_error_ = size < 0 && errno != EAGAIN ? errno : EIO;
        notice_.soon();
    }

    bool has_news() const override { return is_readable(descriptor_); }

    bool unacknowledged() const override { return progress(written_) != Progress::arrived; }
    std::uint64_t position() const override { return written_; }

    // A driver does not tell a frame that is going out from one that is stuck.
    Progress progress(std::uint64_t position) const override {
        int size = 0;
        const bool waits = ioctl(descriptor_, TIOCOUTQ, &size) == 0 &&
                           static_cast<std::uint64_t>(size) > written_ - position;
        return waits ? Progress::on_its_way : Progress::arrived;
    }

    // With the node's age, since another adapter may get the number of one that has gone.
    std::uint64_t place() const override {
        struct stat node {};
        if (fstat(descriptor_, &node) != 0) return 0;
        const auto made = static_cast<std::uint64_t>(node.st_ctim.tv_sec) * 1'000'000'000 +
                          static_cast<std::uint64_t>(node.st_ctim.tv_nsec);
        return made * 1'000'003 + node.st_rdev;
    }

    void set_line(const modbus::LineSettings& line) override {
        in_background([line](Tty& tty) { return tty.set_line(line); }, &SerialPort::on_open);
    }

private:
    void in_background(std::function<bool(Tty&)> work, void (SerialPort::*then)()) {
        struct Outcome {
            bool ok = false;
            int error = 0;
            std::string reason;
        };
        const auto outcome = std::make_shared<Outcome>();
        worker_.post(
            [work = std::move(work), tty = tty_, outcome] {
                *outcome = {work(*tty), tty->error, tty->reason};
            },
            [this, then, outcome, alive = std::weak_ptr(alive_)] {
                if (alive.expired()) return;
                if (!outcome->ok) return fail(outcome->error, outcome->reason);
                if (then != nullptr) (this->*then)();
            });
    }

    void on_open() {
        if (!readable_) {
            descriptor_ = tty_->descriptor();
            readable_.emplace(loop_, Watch::readable, descriptor_, [this] { on_readable(); }).set(true);
        }
        user_.opened();
    }

    void on_readable() {
        std::array<std::uint8_t, 1024> buffer;
        const ssize_t size = read(descriptor_, buffer.data(), buffer.size());
        if (size > 0) return user_.received(Bytes(buffer).first(static_cast<std::size_t>(size)));
        if (size == 0 || (errno != EAGAIN && errno != EINTR)) fail(EIO, "the device has gone");
    }

    void fail(int error, const std::string& reason) {
        readable_.reset();
        alive_.reset();
        notice_.stop();
        user_.closed(error, reason);
    }

    Loop& loop_;
    Worker& worker_;
    User& user_;
    std::shared_ptr<Tty> tty_;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
    bool switches_rts_;
    int descriptor_ = -1;
    std::uint64_t written_ = 0;
    int write_error_ = 0;
    Timer notice_;
    std::optional<Watch> readable_;
};

}  // namespace

Opener serial_opener(Loop& loop, const config::Port& port) {
    return [&loop, port, worker = std::make_shared<Worker>(loop)](Pipe::User& user,
                                                                  const modbus::LineSettings& line) {
        return std::make_unique<SerialPort>(loop, *worker, port, line, user);
    };
}

}  // namespace coilgate::io
