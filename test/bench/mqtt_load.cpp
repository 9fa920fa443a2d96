// An MQTT controller that keeps a number of text requests in flight. It writes its own MQTT 3.1.1 packets:
// libmosquitto takes several system calls for each, and a slow load would make all gateways look alike.
#include <algorithm>
#include <set>

#include "base/format.h"
#include "base/text.h"
#include "test/bench/commands.h"
#include "test/bench/meter.h"
#include "test/bench/reads.h"
#include "test/bench/stream.h"

namespace coilgate::bench {
namespace {

using namespace std::string_view_literals;

// A clean session with no keep-alive, and a client ID of the broker's choosing.
constexpr auto connect_packet = "\x10\x0c\0\4MQTT\4\2\0\0\0\0"sv;
constexpr auto subscribe_packet = "\x82\x0d\0\1\0\x08response\0"sv;
constexpr auto both_accepted = "\x20\2\0\0\x90\3\0\1\0"sv;
constexpr auto request_topic = "\0\7request"sv;
constexpr auto response_topic = "\0\x08response"sv;
constexpr std::uint8_t publish_packet = 0x30;

std::string_view as_text(Bytes bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

class Session {
public:
    explicit Session(const Arguments& arguments) : stream_(connect_locally(arguments)) {
        append(connect_packet);
        append(subscribe_packet);
        flush();
        while (stream_.input().size() < both_accepted.size() &&
               tools::wait_for(fd(), POLLIN, tools::now() + 5s)) {
            receive();
        }
        if (!as_text(stream_.input()).starts_with(both_accepted)) {
            throw std::runtime_error("the broker did not accept the controller");
        }
        stream_.consume(both_accepted.size());
    }

    int fd() const { return stream_.fd(); }

    void publish(std::string_view payload) {
        const std::size_t length = request_topic.size() + payload.size();
        if (length > 127) throw std::length_error("a request is too long for a one-byte Remaining Length");
        stream_.output().push_back(publish_packet);
        stream_.output().push_back(static_cast<std::uint8_t>(length));
        append(request_topic);
        append(payload);
    }

    void flush() {
        if (!stream_.flush()) throw std::runtime_error("the broker closed the connection");
    }

    void receive() {
        if (!stream_.receive()) throw std::runtime_error("the broker closed the connection");
    }

    /// The payload of the next whole message that has been received.
    std::optional<std::string_view> next_reply() {
        const Bytes input = stream_.input();
        std::size_t header = 1;
        std::size_t length = 0;
        for (bool more = true; more; ++header) {
            if (header >= input.size()) return std::nullopt;
            length |= std::size_t{input[header] & 0x7FU} << (7 * (header - 1));
            more = input[header] > 0x7F;
        }
        if (input.size() < header + length) return std::nullopt;
        const std::string_view body = as_text(input.subspan(header, length));
        if (input[0] != publish_packet || !body.starts_with(response_topic)) {
            throw std::runtime_error(fmt::format("unexpected packet from the broker: {}", to_hex(input)));
        }
        stream_.consume(header + length);
        return body.substr(response_topic.size());
    }

private:
    void append(std::string_view bytes) {
        stream_.output().insert(stream_.output().end(), bytes.begin(), bytes.end());
    }

    Stream stream_;
};

struct Slot {
    std::uint64_t cookie = 0;  ///< modulo the number of slots, it is this slot's index
    Read read;
    TimePoint sent;
    bool waiting = false;
};

class MqttLoad {
public:
    explicit MqttLoad(const Arguments& arguments)
        : plan_(arguments),
          slots_(plan_.slots()),
          format_(arguments.has("link") ? 1 : 0),
          target_(arguments.value("link").value_or(
              fmt::format("0 {} {}", loopback, arguments.number("device-port", 1, 65535, 502)))),
          patience_(1ms * arguments.number("patience", 1, 10'000, 6000)),
          session_(arguments),
          meter_(arguments) {}

    void run() {
        Poller poller;
        poller.add(session_.fd(), 0);
        for (std::size_t index = 0; index < slots_.size(); ++index) {
            slots_[index].cookie = index;
            send(slots_[index]);
        }
        while (meter_.running() || std::ranges::any_of(slots_, &Slot::waiting)) {
            session_.flush();
            if (!poller.wait(100ms).empty()) session_.receive();
            while (const auto reply = session_.next_reply()) accept(*reply);
            const TimePoint now = tools::now();
            give_up_on_lost(now);
            meter_.check_progress(now);
        }
        meter_.report();
    }

private:
    void send(Slot& slot) {
        slot.waiting = meter_.running();
        if (!slot.waiting) return;
        slot.cookie += slots_.size();
        slot.read = plan_.next(static_cast<std::size_t>(slot.cookie % slots_.size()));
        slot.sent = tools::now();
        session_.publish(fmt::format("{} {} {} 5 {} 3 {} {}", format_, slot.cookie, target_,
                                     number(slot.read.unit), slot.read.address + 1, slot.read.count));
    }

    void accept(std::string_view reply) {
        const std::string_view first_word = reply.substr(0, reply.find(' '));
        const std::string_view rest = reply.substr(first_word.size());
        const std::uint64_t cookie = to_unsigned(first_word).value_or(0);
        if (lost_.erase(cookie) > 0) return;
        Slot& slot = slots_[static_cast<std::size_t>(cookie % slots_.size())];
        if (!slot.waiting || slot.cookie != cookie) {
            throw std::runtime_error(fmt::format("a reply that no request waits for: {}", printable(reply)));
        }
        if (rest == slot.read.reply_text()) {
            meter_.count_good(slot.sent, tools::now());
        } else if (rest.starts_with(" ERROR: ")) {
            meter_.count_error(trim(rest));
        } else {
            throw std::runtime_error(
                fmt::format("wrong reply for {}: {}", slot.read.to_string(), printable(reply)));
        }
        send(slot);
    }

    void give_up_on_lost(TimePoint now) {
        for (Slot& slot : slots_) {
            if (!slot.waiting || now - slot.sent < patience_) continue;
            meter_.count_error("a request got no reply");
            lost_.insert(slot.cookie);
            send(slot);
        }
    }

    ReadPlan plan_;
    std::vector<Slot> slots_;
    std::set<std::uint64_t> lost_;
    int format_;
    std::string target_;
    Duration patience_;
    Session session_;
    Meter meter_;
};

}  // namespace

int mqtt_load(const Arguments& arguments) {
    MqttLoad(arguments).run();
    return 0;
}

}  // namespace coilgate::bench
