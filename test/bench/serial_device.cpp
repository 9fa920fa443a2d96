// RTU devices on a pseudo-terminal. That carries bytes at once, so each reply is held until its last byte
// would have come over a wire: for the request, the silence after it, and the reply itself.
#include <fcntl.h>
#include <sys/prctl.h>
#include <termios.h>
#include <unistd.h>

#include <cstdlib>
#include <thread>

#include "base/format.h"
#include "base/text.h"
#include "test/bench/commands.h"
#include "test/bench/meter.h"
#include "test/bench/reads.h"
#include "test/bench/stream.h"

namespace coilgate::bench {
namespace {

constexpr std::size_t request_size = modbus::rtu_overhead + 5;

/// A sleep overruns by the time that an idle core takes to wake, so the last stretch is spent spinning.
void hold_until(TimePoint due) {
    std::this_thread::sleep_until(due - 300us);
    while (tools::now() < due) {
    }
}

class SerialDevice {
public:
    explicit SerialDevice(const Arguments& arguments)
        : line_{.baudrate = modbus::parse_baudrate(arguments.value("baudrate").value_or("9600"))},
          dead_unit_(arguments.number("dead-unit", 1, 255, 0)),
          any_count_(arguments.has("any-count")),
          wire_(posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK)) {
        const char* const path = unlockpt(wire_.get()) == 0 ? ptsname(wire_.get()) : nullptr;
        if (path == nullptr) tools::fail("cannot open", "a pseudo-terminal");
        far_end_ = Descriptor(open(path, O_RDWR | O_NOCTTY));
        termios settings{};
        if (tcgetattr(far_end_.get(), &settings) != 0) tools::fail("cannot open", path);
        cfmakeraw(&settings);
        if (tcsetattr(far_end_.get(), TCSANOW, &settings) != 0) tools::fail("cannot set up", path);
        prctl(PR_SET_TIMERSLACK, 1UL);
        tools::print_line(path);
    }

    void run() {
        enum Tag : std::uint8_t { wire, control };
        Poller poller;
        poller.add(wire_.get(), wire);
        poller.add(STDIN_FILENO, control);
        for (;;) {
            for (const std::size_t tag : poller.wait(1h)) {
                if (tag == wire) {
                    receive();
                } else if (modbus::Buffer line; tools::read_some(STDIN_FILENO, line)) {
                    report();
                } else {
                    return;
                }
            }
        }
    }

private:
    void receive() {
        const TimePoint now = tools::now();
        if (input_.empty()) {
            request_start_ = now;
            shortest_silence_ = std::min(shortest_silence_, now - quiet_since_);
        }
        tools::read_some(wire_.get(), input_);
        if (input_.size() < request_size) return;
        const auto frame = modbus::decode_rtu(input_);
        if (!frame) throw std::runtime_error(fmt::format("the device got no frame: {}", to_hex(input_, " ")));
        input_.clear();
        quiet_since_ = request_start_ + line_.transmit_time(request_size);
        if (number(frame->unit) != dead_unit_)
            answer(Read::from_request(frame->unit, frame->pdu.bytes(), any_count_));
    }

    void answer(const Read& read) {
        const modbus::Buffer reply = encode(modbus::Framing::rtu, read.unit, read.reply());
        const TimePoint due = quiet_since_ + line_.silence() + line_.transmit_time(reply.size());
        hold_until(due);
        const bool collision = tools::wait_for(wire_.get(), POLLIN, TimePoint());
        if (collision) shortest_silence_ = {};
        // Taken before the write, so that a delay in this process can never make a silence seem shorter.
        quiet_since_ = tools::now();
        if (write(wire_.get(), reply.data(), reply.size()) != std::ssize(reply)) {
            tools::fail("cannot write to", "the pseudo-terminal");
        }
        lateness_ += quiet_since_ - due;
        ++reads_;
    }

    void report() const {
        tools::print_line(fmt::format(R"({{"reads": {}, "shortest_silence": {}, "lateness": {}}})", reads_,
                                      seconds(shortest_silence_), seconds(lateness_) / std::max(reads_, 1U)));
    }

    modbus::LineSettings line_;
    std::uint32_t dead_unit_;
    bool any_count_;
    Descriptor wire_;
    Descriptor far_end_;  ///< held open, or `wire_` would hang up whenever the gateway closes its end
    modbus::Buffer input_;
    TimePoint request_start_;
    TimePoint quiet_since_;
    Duration shortest_silence_ = Duration::max();
    Duration lateness_{};
    std::uint32_t reads_ = 0;
};

}  // namespace

int serial_device(const Arguments& arguments) {
    SerialDevice(arguments).run();
    return 0;
}

}  // namespace coilgate::bench
