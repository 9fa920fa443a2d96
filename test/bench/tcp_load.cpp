// Modbus TCP masters, each of which sends its next read as soon as it has the reply to the last.
#include <algorithm>

#include "base/format.h"
#include "base/text.h"
#include "test/bench/commands.h"
#include "test/bench/meter.h"
#include "test/bench/reads.h"
#include "test/bench/stream.h"

namespace coilgate::bench {
namespace {

struct Master {
    Stream stream;
    std::uint16_t transaction = 0;
    Read read;
    TimePoint sent;
    bool waiting = false;
};

std::vector<Master> connect_masters(const Arguments& arguments, std::size_t count) {
    std::vector<Master> masters;
    masters.reserve(count);
    while (masters.size() < count) masters.push_back({connect_locally(arguments)});
    return masters;
}

class TcpLoad {
public:
    explicit TcpLoad(const Arguments& arguments)
        : plan_(arguments),
          dead_unit_(arguments.number("dead-unit", 1, 255, 0)),
          masters_(connect_masters(arguments, plan_.slots())),
          meter_(arguments) {}

    void run() {
        Poller poller;
        for (std::size_t slot = 0; slot < masters_.size(); ++slot) {
            poller.add(masters_[slot].stream.fd(), slot);
            send(slot);
        }
        while (meter_.running() || std::ranges::any_of(masters_, &Master::waiting)) {
            for (const std::size_t slot : poller.wait(1s)) receive(slot);
            meter_.check_progress(tools::now());
        }
        meter_.report();
    }

private:
    void send(std::size_t slot) {
        Master& master = masters_[slot];
        master.read = plan_.next(slot);
        append_mbap(master.stream.output(), ++master.transaction, master.read.unit, master.read.request());
        master.sent = tools::now();
        master.waiting = true;
        if (!master.stream.flush()) throw std::runtime_error("a master's connection was closed");
    }

    void receive(std::size_t slot) {
        Master& master = masters_[slot];
        if (!master.stream.receive()) throw std::runtime_error("a master's connection was closed");
        const Bytes input = master.stream.input();
        const modbus::MbapFrame frame = modbus::parse_mbap(input);
        if (frame.status == modbus::MbapFrame::incomplete) return;
        if (frame.status != modbus::MbapFrame::complete || frame.size() != input.size() ||
            !accept(master, frame)) {
            throw std::runtime_error(fmt::format("wrong reply to transaction {}, {}: {}", master.transaction,
                                                 master.read.to_string(), to_hex(input, " ")));
        }
        master.stream.consume(frame.size());
        master.waiting = false;
        if (meter_.running()) send(slot);
    }

    /// Counts a reply, or returns false if it is a wrong one.
    bool accept(const Master& master, const modbus::MbapFrame& frame) {
        const Read& read = master.read;
        if (!master.waiting || frame.transaction != master.transaction || frame.unit != read.unit)
            return false;
        const modbus::Pdu reply(frame.pdu);
        const bool dead = number(read.unit) == dead_unit_;
        if (reply.size() == 2 && reply[0] == (modbus::read_holding_registers | modbus::exception_flag)) {
            if (!dead)
                meter_.count_error(fmt::format("exception {:#04x} for {}", reply[1], read.to_string()));
            return true;
        }
        if (dead || reply != read.reply()) return false;
        meter_.count_good(master.sent, tools::now());
        return true;
    }

    ReadPlan plan_;
    std::uint32_t dead_unit_;
    std::vector<Master> masters_;
    Meter meter_;
};

}  // namespace

int tcp_load(const Arguments& arguments) {
    TcpLoad(arguments).run();
    return 0;
}

}  // namespace coilgate::bench
