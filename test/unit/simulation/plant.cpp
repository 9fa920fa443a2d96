#include "simulation/plant.h"

#include <algorithm>
#include <cerrno>

#include "links/bus/bus_link.h"
#include "links/tcp/tcp_link.h"

namespace coilgate::test {

using modbus::Buffer;
using modbus::Pdu;

void Agenda::after(Duration delay, std::function<void()> action) {
    const auto slot = timers_.emplace(timers_.end());
    slot->emplace(clock_,
                  [this, slot, action = std::move(action)] {
                      timers_.erase(slot);
                      action();
                  })
        .start(delay);
}

unsigned Plant::device_number(const std::string& link, unsigned unit) {
    return unit == 3 ? 3 : static_cast<unsigned>(link.front()) << 8 | unit;
}

std::unique_ptr<router::Link> Plant::open(const config::Link& link, router::Feed& feed) {
    Site& site = sites_[link.name];
    site.link = link;
    const io::Opener opener = [this, &site](io::Pipe::User& user, const modbus::LineSettings&) {
        return connect(site, user);
    };
    if (!link.traits().transaction_ids)
        return std::make_unique<links::BusLink>(clock_, link, opener, feed, *owed_);
    return std::make_unique<links::TcpLink>(clock_, link, opener, feed, *owed_);
}

std::shared_ptr<void> Plant::resolve(const std::string& name, std::uint16_t port, const Freshness& freshness,
                                     Found found) {
    return names_.resolve(name, port, freshness, std::move(found));
}

std::shared_ptr<void> Plant::ask(const std::string& name, const std::string& /*full_name*/, Replied replied) {
    Reply reply{Reply::found, {*IpAddress::parse("127.0.0.1")}};
    Duration delay = dice_.up_to(300ms);
    if (dice_.percent(10)) reply = {Reply::no_such_name};
    // Without a last known address there is nothing for it but to wait, so only those names meet silence.
    if (!names_.addresses(name, 502).empty() && dice_.percent(50)) {
        reply = {Reply::outage};
        delay = dice_.up_to(10s);
        ++name_outages;
    }
    const auto handle = std::make_shared<bool>();
    agenda_.after(delay, [replied, reply, wanted = std::weak_ptr(handle)] {
        if (!wanted.expired()) replied(reply);
    });
    return handle;
}

std::size_t Plant::connections(const std::string& link) const {
    return static_cast<std::size_t>(
        std::ranges::count_if(sites_.at(link).ends, [](const End& end) { return end->user != nullptr; }));
}

std::optional<TimePoint> Plant::noisy_since(const std::string& link) const {
    return sites_.at(link).noisy_since;
}

std::unique_ptr<io::Pipe> Plant::connect(Site& site, io::Pipe::User& user) {
    std::erase_if(site.ends, [](const End& end) { return end->user == nullptr; });
    const End end = site.ends.emplace_back(std::make_shared<FarEnd>(FarEnd{.user = &user}));
    const auto open_soon = [this, &site, weak = std::weak_ptr(end)] {
        agenda_.after(1ms, [&site, end = weak.lock()] {
            if (end->user == nullptr) return;
            site.opened_last = end;
            end->user->opened();
        });
    };
    clock_.now() < site.down_until ? hang_up(end, dice_.percent(50) ? 1ms : 2s) : open_soon();
    end->on_set_line = open_soon;
    end->on_send = [this, &site, weak = std::weak_ptr(end)](Bytes bytes) {
        if (!site.link.traits().transaction_ids)
            return serve(site, weak.lock(), modbus::decode_rtu(bytes).value(), 0);
        while (!bytes.empty()) {
            const modbus::MbapFrame frame = modbus::parse_mbap(bytes);
            serve(site, weak.lock(), {frame.unit, Pdu(frame.pdu)}, frame.transaction);
            bytes = bytes.subspan(frame.size());
        }
    };
    return std::make_unique<FakePipe>(end);
}

void Plant::hang_up(const End& end, Duration delay) {
    agenda_.after(delay, [end] {
        if (end->user != nullptr) end->user->closed(ECONNRESET, "hung up");
    });
}

void Plant::deliver(const End& end, Duration delay, const Buffer& bytes) {
    agenda_.after(delay, [end, bytes, cut = dice_.below(bytes.size())] {
        if (end->user != nullptr && cut > 0) end->user->received(Bytes(bytes).first(cut));
        if (end->user != nullptr) end->user->received(Bytes(bytes).subspan(cut));
    });
}

// A serial line knows no connections: whoever has it open hears what comes.
void Plant::put_on_line(Site& site, Duration delay, const Buffer& bytes) {
    ++on_the_lines_;
    agenda_.after(delay, [this, &site, bytes] {
        --on_the_lines_;
        if (!site.noisy_since) deliver(site.opened_last, 0ms, bytes);
    });
}

void Plant::make_noise(Site& site, TimePoint until) {
    if (clock_.now() >= until) return site.noisy_since.reset();
    if (!site.noisy_since) site.noisy_since = clock_.now();
    deliver(site.opened_last, 0ms, {low_byte(dice_.below(256))});
    agenda_.after(12ms, [this, &site, until] { make_noise(site, until); });
}

Pdu Plant::execute(const Site& site, const modbus::Frame& request) {
    if (devices) return devices(site.link.name, number(request.unit), request.pdu);
    on_request(site.link.name, number(request.unit), request.pdu);
    if (request.pdu.function() != modbus::write_register &&
        request.pdu.function() != modbus::read_holding_registers)
        return Pdu::exception_reply(request.pdu.function(), modbus::Exception::illegal_function);
    const unsigned device = device_number(site.link.name, number(request.unit));
    std::uint16_t& value = registers_[{device, request.pdu.word(1)}];
    if (request.pdu.function() == modbus::write_register) {
        value = request.pdu.word(3);
        return request.pdu;
    }
    if (request.pdu.word(3) == 1) return {3, 2, high_byte(value), low_byte(value)};
    Pdu reply{3, 6};
    for (const std::uint16_t word : {static_cast<std::uint16_t>(device), request.pdu.word(1), value})
        reply.add_word(word);
    return reply;
}

void Plant::serve(Site& site, const End& end, modbus::Frame request, std::uint16_t transaction) {
    const bool bus = !site.link.traits().transaction_ids;
    const auto frame = [&](const Pdu& pdu) {
        Buffer bytes = bus ? encode(modbus::Framing::rtu, request.unit, pdu) : Buffer();
        if (!bus) append_mbap(bytes, transaction, request.unit, pdu);
        return bytes;
    };
    if (site.link.name == "mute") return;
    if (site.link.name == "calm") return deliver(end, calm_delay, frame(execute(site, request)));
    if (!has_faults) {
        const Pdu reply = execute(site, request);
        if (reply.size() > 0) deliver(end, 1ms + dice_.up_to(15ms), frame(reply));
        return;
    }

    const TimePoint now = clock_.now();
    if (site.noisy_since) return;
    if (site.link.local_echo) deliver(end, 0ms, frame(request.pdu));
    TimePoint& silent_until = site.silent_until[number(request.unit)];
    if (dice_.below(300) == 0) silent_until = now + dice_.up_to(4s);
    if (dice_.below(400) == 0) site.down_until = now + dice_.up_to(3s);
    if (now < site.down_until) return hang_up(end, 1ms);
    if (bus && dice_.below(150) == 0) return make_noise(site, now + dice_.up_to(3s));
    if (now < silent_until || dice_.percent(1)) return;

    const Pdu reply = execute(site, request);
    if (reply.size() == 0) return;
    Buffer bytes = frame(reply);
    Duration delay = 1ms + dice_.up_to(15ms);
    switch (dice_.below(100)) {
    case 0: return;
    case 1: return hang_up(end, delay);
    case 2:
    case 3:
        delay = site.link.timeout + dice_.up_to(site.link.timeout * (bus ? 1 : 9));
        break;  // RTU knows no later ones
    case 4:
        bytes = frame(Pdu::exception_reply(reply.function(), modbus::Exception::gateway_target_failed));
        break;
    case 5:
        bytes = frame(request.pdu.word(3) == 1 && devices ? Pdu{3, 4, 0, 0, 0, 0} : Pdu{3, 2, 0, 0});
        break;
    case 6:
        request.unit = modbus::UnitId{77};
        bytes = frame({3, 6, 0, 0, 0, 0, 0, 0});
        break;
    case 7:
        if (bus) bytes[dice_.below(bytes.size())] ^= low_byte(1U << dice_.below(8));
        if (!bus) deliver(end, delay + dice_.up_to(100ms), bytes);
        break;
    case 8:
        if (bus) bytes.insert(dice_.percent(50) ? bytes.begin() : bytes.end(), low_byte(dice_.below(256)));
        break;
    default: break;
    }
    bus ? put_on_line(site, delay, bytes) : deliver(end, delay, bytes);
}

}  // namespace coilgate::test
