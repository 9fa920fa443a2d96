// Modbus TCP devices that answer at once, on any number of connections, and requests in a row with one write.
#include <unistd.h>

#include <unordered_map>

#include "cli/tools/sockets.h"
#include "test/bench/commands.h"
#include "test/bench/reads.h"
#include "test/bench/stream.h"

namespace coilgate::bench {
namespace {

class TcpDevice {
public:
    TcpDevice(std::size_t ports, std::uint32_t dead_unit) : dead_unit_(dead_unit) {
        std::string announcement;
        for (std::size_t index = 0; index < ports; ++index) {
            tools::Place place{.host = loopback};
            listeners_.push_back(tools::listen_at(place));
            poller_.add(listeners_.back().get(), index);
            announcement += fmt::format("{} ", place.port);
        }
        poller_.add(STDIN_FILENO, control_tag);
        tools::print_line(announcement);
    }

    void run() {
        for (;;) {
            for (const std::size_t tag : poller_.wait(1h)) {
                if (tag < listeners_.size()) {
                    accept(tag);
                } else if (tag != control_tag) {
                    if (!serve(connections_.at(tag))) connections_.erase(tag);
                } else if (modbus::Buffer line; tools::read_some(STDIN_FILENO, line)) {
                    tools::print_line(
                        fmt::format(R"({{"reads": {}, "connections": {}}})", reads_, accepted_));
                } else {
                    return;
                }
            }
        }
    }

private:
    static constexpr std::size_t control_tag = SIZE_MAX;
    struct Connection {
        Stream stream;
        std::size_t listener;
    };

    void accept(std::size_t listener) {
        Stream stream(tools::accept_from(listeners_[listener]));
        if (stream.fd() < 0) return;
        const std::size_t tag = listeners_.size() + accepted_++;
        poller_.add(stream.fd(), tag);
        connections_.emplace(tag, Connection{std::move(stream), listener});
    }

    /// Returns false if the connection has ended.
    bool serve(Connection& connection) {
        Stream& stream = connection.stream;
        if (!stream.receive()) return false;
        for (;;) {
            const modbus::MbapFrame frame = modbus::parse_mbap(stream.input());
            if (frame.status == modbus::MbapFrame::incomplete) return stream.flush();
            const Read read = Read::from_request(frame.unit, frame.pdu);
            if ((number(read.unit) - 1U) % listeners_.size() != connection.listener) {
                throw std::runtime_error(
                    fmt::format("a read of {} came to the wrong port", read.to_string()));
            }
            if (number(read.unit) != dead_unit_)
                append_mbap(stream.output(), frame.transaction, frame.unit, read.reply());
            stream.consume(frame.size());
            ++reads_;
        }
    }

    std::uint32_t dead_unit_;
    Poller poller_;
    std::vector<Descriptor> listeners_;
    std::unordered_map<std::size_t, Connection> connections_;
    std::size_t accepted_ = 0;
    std::uint64_t reads_ = 0;
};

}  // namespace

int tcp_device(const Arguments& arguments) {
    TcpDevice(arguments.number("ports", 1, 255, 1), arguments.number("dead-unit", 1, 255, 0)).run();
    return 0;
}

}  // namespace coilgate::bench
