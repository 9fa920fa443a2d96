#include "io/reception.h"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <list>
#include <optional>

#include "base/text.h"
#include "config/dial_in.h"
#include "io/registration.h"
#include "io/socket.h"
#include "io/stream.h"

namespace coilgate::io {

class Reception::Port : Pinned {
public:
    Port(Reception& reception, const Endpoint& place)
        : reception_(reception), place_(place), pause_(reception.loop_, [this] { watch_->set(true); }) {}

    bool is_open() const { return static_cast<bool>(socket_); }

    void open() {
        if (is_open()) return;
        socket_ = listen_on(place_.address, place_.port, "");
        watch_.emplace(reception_.loop_, Watch::readable, socket_.get(), [this] { accept(); }).set(true);
    }

    void close() {
        pause_.stop();
        watch_.reset();
        socket_ = Descriptor();
    }

private:
    /// Far fewer than most_strangers, so each connection is read before a flood can push it out.
    static constexpr unsigned accepts_per_turn = 8;

    struct Stranger : Pinned {
        Stranger(Port& port, Descriptor connection, const IpAddress& address)
            : socket(std::move(connection)),
              from(address),
              give_up(port.reception_.loop_.now() + registration_time),
              watch(port.reception_.loop_, Watch::readable, socket.get(),
                    [this, &port] { port.read(*this); }),
              timer(port.reception_.loop_, [this, &port] { port.read(*this, true); }) {
            watch.set(true);
            timer.start_at(give_up);
        }

        Descriptor socket;
        IpAddress from;
        TimePoint give_up;
        std::string heard;
        Watch watch;
        Timer timer;
    };

    void warn(const std::string& text) {
        if (reception_.log_.admits(log::Level::warning, reception_.loop_.now()))
            log::write(log::Level::warning, "{}: {}", place_.to_string(), text);
    }

    void accept() {
        for (unsigned count = 0; count < accepts_per_turn; ++count) {
            IpAddress from;
            Descriptor socket = accept_from(socket_.get(), from);
            if (!socket && (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS)) {
                warn("cannot accept a device: " + error_text(errno));
                watch_->set(false);  // it stays readable
                return pause_.start(500ms);
            }
            if (!socket) return;
            read(strangers_.emplace_back(*this, std::move(socket), from));
            if (strangers_.size() > most_strangers + reception_.expected_.count(place_)) make_room();
        }
    }

    /// The oldest from the address that has the most, so that a flood pushes out its own connections.
    void make_room() {
        std::map<IpAddress, std::size_t> counts;
        for (const Stranger& stranger : strangers_) ++counts[stranger.from];
        turn_away(*std::ranges::max_element(strangers_, {},
                                            [&](const Stranger& each) { return counts[each.from]; }),
                  "too many connections have yet to register");
    }

    void read(Stranger& stranger, bool time_is_up = false) {
        std::array<char, 2 * config::longest_marker> buffer;
        const ssize_t size = recv(stranger.socket.get(), buffer.data(), buffer.size(), 0);
        if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
            return turn_away(stranger, "it hung up before it had registered");
        if (size > 0) stranger.heard.append(buffer.data(), static_cast<std::size_t>(size));

        std::vector<DialIn*> links;
        std::vector<Greeting> greetings;
        for (auto [each, end] = reception_.expected_.equal_range(place_); each != end; ++each) {
            const config::Connection& settings = links.emplace_back(each->second)->settings();
            greetings.push_back({settings.registration, settings.heartbeat});
        }
        const Recognition found = recognise(stranger.heard, greetings);
        if (found.open && !time_is_up) {
            if (size > 0)
                stranger.timer.start_at(found.match ? reception_.loop_.now() + doubt_time : stranger.give_up);
        } else if (found.match) {
            admit(stranger, *links[*found.match]);
        } else {
            turn_away(stranger, found.open ? "it did not register in time" : "no link has that registration");
        }
    }

    /// What came behind the registration answers no request, and is dropped with it.
    void admit(Stranger& stranger, DialIn& link) {
        Descriptor socket = std::move(stranger.socket);
        const IpAddress from = stranger.from;
        forget(stranger);
        link.take(from, [&](Pipe::User& user) {
            return std::make_unique<Stream>(reception_.loop_, std::move(socket), nullptr, Stream::End::abrupt,
                                            user);
        });
    }

    void turn_away(const Stranger& stranger, std::string_view why) {
        const std::string_view heard = std::string_view(stranger.heard).substr(0, config::longest_marker);
        warn(fmt::format("closed the connection from {}, which sent {}: {}", stranger.from.to_string(),
                         heard.empty() ? "nothing" : "'" + config::spell_marker(heard) + "'", why));
        forget(stranger);
    }

    void forget(const Stranger& stranger) {
        strangers_.remove_if([&](const Stranger& each) { return &each == &stranger; });
    }

    Reception& reception_;
    Endpoint place_;
    Descriptor socket_;
    std::optional<Watch> watch_;
    Timer pause_;
    std::list<Stranger> strangers_;
};

Reception::Reception(Loop& loop) : loop_(loop) {}

Reception::~Reception() = default;

void Reception::keep_only(const std::vector<config::Link>& links) {
    std::set<Endpoint> wanted;
    for (const config::Link& link : links) {
        if (link.accept) wanted.insert(config::listening_place(link));
    }
    for (const auto& [place, port] : ports_) {
        if (!wanted.contains(place)) port->close();
    }
}

void Reception::listen(const config::Link& link) {
    const Endpoint place = config::listening_place(link);
    std::unique_ptr<Port>& port = ports_[place];
    if (!port) port = std::make_unique<Port>(*this, place);
    port->open();
}

void Reception::commit() {
    std::erase_if(ports_, [](const auto& entry) { return !entry.second->is_open(); });
    committed_.clear();
    for (const auto& [place, port] : ports_) committed_.insert(place);
}

void Reception::roll_back() {
    std::erase_if(ports_, [&](const auto& entry) { return !committed_.contains(entry.first); });
    for (const auto& [place, port] : ports_) {
        try {
            port->open();
        } catch (const std::runtime_error& fault) {
            log::write(log::Level::error, "no device can dial in until the next reload: {}", fault.what());
        }
    }
}

std::shared_ptr<DialIn> Reception::expect(const config::Connection& link, DialIn::Owner owner) {
    auto device = std::make_unique<DialIn>(loop_, link, std::move(owner));
    const auto entry = expected_.emplace(config::listening_place(link), device.get());
    return {device.release(), [this, entry](DialIn* gone) {
                expected_.erase(entry);
                std::default_delete<DialIn>()(gone);
            }};
}

bool Reception::is_reached_by(const Endpoint& target) const {
    return std::ranges::any_of(committed_, [&](const Endpoint& place) {
        return place == target ||
               (place.port == target.port && place.address.is_unspecified() &&
                place.address.is_v4() == target.address.is_v4() && is_own_address(target.address));
    });
}

}  // namespace coilgate::io
