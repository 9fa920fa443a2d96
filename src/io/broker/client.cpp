#include "io/broker/client.h"

#include <algorithm>
#include <array>
#include <cstdio>

#include "base/text.h"
#include "io/socket.h"

namespace coilgate::mqtt {
namespace {

using log::Level;

/// What libmosquitto is given ahead of the broker. Its own queue has no bound.
constexpr std::size_t most_unconfirmed = 256;

std::size_t weight(const Outgoing& message) {
    return sizeof message + message.topic.size() + message.payload.size() +
           (message.correlation ? message.correlation->size() : 0);
}

/// At most 23 characters, which MQTT 3.1 allows.
std::string make_id(std::uint64_t bits) { return fmt::format("coilgate-{:014x}", bits >> 8); }

/// A session that the broker keeps needs the same ID at each start. Routers share host names, so the
/// machine's ID or a hardware address goes in too.
std::string lasting_id(const config::Mqtt& settings) {
    std::array<char, 256> line{};
    std::string facts =
        fmt::format("{} {} {} ", io::host_name(), settings.request_topic, settings.response_topic);
    for (const char* path :
         {"/etc/machine-id", "/sys/class/net/eth0/address", "/sys/class/net/br-lan/address"}) {
        const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path, "re"), std::fclose);
        if (!file || std::fgets(line.data(), line.size(), file.get()) == nullptr) continue;
        facts += line.data();
        break;
    }
    std::uint64_t hash = 0xcbf29ce484222325;  // FNV-1a, which unlike std::hash is the same in every build
    for (const char byte : facts) hash = (hash ^ static_cast<std::uint8_t>(byte)) * 0x100000001b3;
    return make_id(hash);
}

}  // namespace

Client::Client(io::Loop& loop, io::Resolver& resolver, Receiver receiver)
    : loop_(loop),
      resolver_(resolver),
      receiver_(std::move(receiver)),
      timer_(loop, [this] { on_timer(); }),
      pump_timer_(loop, [this] { pump(); }) {
    std::random_device entropy;
    random_id_ = make_id(std::uint64_t{entropy()} << 32 | entropy());
}

void Client::configure(const std::optional<config::Mqtt>& settings) {
    next_settings_ = settings;
    if (settings != settings_) sign_off();
}

void Client::leave(std::function<void()> gone) {
    gone_ = std::move(gone);
    next_settings_.reset();
    sign_off();
}

void Client::sign_off() {
    if (leaving_) return;
    if (inbox_ != nullptr && accepted_) inbox_->disconnected("the gateway is signing off");
    leaving_ = true;
    if (state_ != State::online) return timer_.soon();
    stop_listening();
    publish({status_topic_, "offline", true, std::nullopt, loop_.now() + leave_time});
    timer_.start(leave_time);
}

void Client::stop_listening() {
    if (state_ != State::online || !settings_->clean_session) return;
    connection_->unsubscribe(shared(settings_->request_topic));
    for (const std::string& filter : owner_filters_) connection_->unsubscribe(shared(filter));
}

void Client::set_owner_filters(std::vector<std::string> filters) {
    const auto before = std::exchange(owner_filters_, std::move(filters));
    if (!accepted_ || leaving_) return;
    for (const std::string& filter : before) {
        if (std::ranges::find(owner_filters_, filter) == owner_filters_.end())
            connection_->unsubscribe(shared(filter));
    }
    for (const std::string& filter : owner_filters_) {
        if (std::ranges::find(before, filter) == before.end()) subscribe(filter);
    }
}

void Client::set_inbox_filter(std::string filter) {
    const std::string before = std::exchange(inbox_filter_, std::move(filter));
    if (!accepted_ || leaving_ || before == inbox_filter_) return;
    if (!before.empty()) connection_->unsubscribe(before);
    if (!inbox_filter_.empty()) subscribing_[connection_->subscribe(inbox_filter_)] = inbox_filter_;
}

void Client::received(const Incoming& message) {
    if (inbox_ != nullptr && inbox_->received(message)) return;
    if (owner_ == nullptr || !owner_->received(message)) receiver_(message);
}

/// Ends what there is, and goes on with the next settings.
void Client::start() {
    timer_.stop();
    lookup_.reset();
    following_.reset();
    connection_.reset();
    accepted_ = false;
    state_ = State::away;
    leaving_ = false;
    // Not the status of before, which would now overwrite the new one.
    for (Outgoing& message : outbox_) {
        if (message.topic == status_topic_) message.stale_at = {};
    }
    settings_ = next_settings_;
    if (gone_) return std::exchange(gone_, {})();
    if (!settings_) return;
    client_id_ = !settings_->client_id.empty() ? settings_->client_id
                 : settings_->clean_session    ? random_id_
                                               : lasting_id(*settings_);
    status_topic_ = settings_->status_topic_for(client_id_);
    back_off_ = first_retry;
    trouble_.clear();
    connect();
}

void Client::on_timer() {
    if (leaving_) return start();
    if (state_ == State::away) return connect();
    if (lookup_) return retry("no name server answered");
    connection_->fail("the broker did not answer in time");
}

void Client::connect() {
    state_ = State::connecting;
    timer_.start(connect_time);
    io::NameBook& names = resolver_.names();
    following_ = names.follow(settings_->host, [] {});
    lookup_ = names.resolve(settings_->host, settings_->port, {loop_.now()},
                            [this](std::vector<IpAddress> addresses, const std::string& reason) {
                                addresses_ = std::move(addresses);
                                has_choice_ = addresses_.size() > 1;
                                addresses_.empty() ? retry(reason) : dial();
                            });
}

void Client::dial() {
    lookup_.reset();
    // A mute address must not keep the others waiting. The time grows with each round, for a slow uplink.
    const bool on_trial = has_choice_ && addresses_.front() != worked_;
    timer_.start(on_trial ? std::min(connect_time, 2s + back_off_ / 2) : connect_time);
    try {
        if (!connection_) {
            connection_.emplace(loop_, *settings_, client_id_, static_cast<Connection::User&>(*this));
            unconfirmed_ = 0;
            resumed_ = false;
        }
    } catch (const std::runtime_error& error) {
        return retry(error.what());
    }
    dialled_ = {addresses_.front(), settings_->port};
    connection_->open(addresses_.front());
    addresses_.erase(addresses_.begin());
}

void Client::accepted(bool session_present) {
    resolver_.names().worked(dialled_);
    worked_ = dialled_.address;
    if (!leaving_) timer_.start(connect_time);
    // The library would match what is left of the lost session with new packet IDs, and deliver an old
    // request.
    if (resumed_ && !session_present && settings_->protocol != config::MqttProtocol::v3_1) {
        resumed_ = false;
        return connection_->fail("the broker has lost the session");
    }
    // The library would keep a QoS 2 request that the broker sends again as a second one, and deliver that
    // in place of the next request with its packet ID.
    resumed_ = !settings_->clean_session && settings_->request_qos < 2;
    addresses_.clear();
    first_reason_.clear();
    accepted_ = true;
    subscribing_.clear();
    set_inbox_filter(std::exchange(inbox_filter_, {}));
    for (const std::string& filter : owner_filters_) subscribe(filter);
    subscribe(settings_->request_topic);  // last, so that `online` says that all of them are there
}

std::string Client::shared(const std::string& filter) const {
    const std::string& group = settings_->share_group;
    return group.empty() ? filter : fmt::format("$share/{}/{}", group, filter);
}

void Client::subscribe(const std::string& filter) {
    subscribing_[connection_->subscribe(shared(filter))] = filter;
}

void Client::subscribed(int id, std::string_view refusal) {
    const auto asked = subscribing_.extract(id);
    if (!asked || leaving_) return;
    const bool of_requests = asked.mapped() == settings_->request_topic;
    if (!refusal.empty()) {
        const std::string text =
            fmt::format("the broker refused the subscription to {}: {}", quote(asked.mapped()), refusal);
        if (of_requests) return connection_->fail(text);
        if (log_.admits(Level::warning, loop_.now())) log::write(Level::warning, "{}", text);
    }
    if (!of_requests) return;
    state_ = State::online;
    online_since_ = loop_.now();
    timer_.stop();
    trouble_.clear();
    if (log_.admits(Level::info, loop_.now())) {
        log::write(Level::info, "connected to the broker {} as {}, listening on {}",
                   host_and_port(settings_->host, settings_->port), client_id_,
                   shared(settings_->request_topic));
    }
    announced_ = false;
    if (owner_ != nullptr) owner_->connected();
    announce();
    if (inbox_ != nullptr) inbox_->connected();
    pump_timer_.soon();
}

void Client::announce() {
    if (announced_ || leaving_ || (owner_ != nullptr && owner_->catching_up())) return;
    announced_ = true;
    if (!connection_->publish({status_topic_, "online", true})) ++unconfirmed_;
    if (owner_ != nullptr) owner_->announced();
}

void Client::closed(const std::string& reason) {
    if (!accepted_ && !leaving_) resolver_.names().failed(dialled_);
    accepted_ = false;
    if (leaving_) return start();
    // A broker that accepts and then throws the client out, as for a client ID in use, still gets the
    // back-off.
    if (state_ == State::online && loop_.now() - online_since_ > 5s) back_off_ = first_retry;
    if (!resumed_) connection_.reset();
    if (settings_->qos == 0) unconfirmed_ = 0;
    if (addresses_.empty()) return retry(reason);
    if (first_reason_.empty()) first_reason_ = reason;
    dial();
}

void Client::retry(const std::string& last_reason) {
    const std::string reason = first_reason_.empty() ? last_reason : std::exchange(first_reason_, {});
    if (reason != trouble_ && log_.admits(Level::warning, loop_.now())) {
        log::write(Level::warning, "{} the broker {}: {}",
                   state_ == State::online ? "lost" : "cannot connect to",
                   host_and_port(settings_->host, settings_->port), reason);
    }
    trouble_ = reason;
    state_ = State::away;
    lookup_.reset();
    if (inbox_ != nullptr) inbox_->disconnected(reason);
    timer_.start(Duration(
        std::uniform_int_distribution<Duration::rep>(back_off_.count() / 2, back_off_.count())(random_)));
    back_off_ = std::min(2 * back_off_, longest_retry);
}

void Client::publish(Outgoing message) {
    waiting_bytes_ += weight(message);
    outbox_.push_back(std::move(message));
    pump_timer_.soon();
}

void Client::published(std::string_view refusal) {
    if (!refusal.empty() && log_.admits(Level::warning, loop_.now()))
        log::write(Level::warning, "the broker refused a message: {}", refusal);
    if (unconfirmed_ > 0) --unconfirmed_;
    if (leaving_ || !outbox_.empty() || owner_has_more_) pump_timer_.soon();
}

void Client::hand_over(const Outgoing& message, TimePoint now) {
    const auto refusal = now > message.stale_at ? "it is too old by now" : connection_->publish(message);
    if (!refusal) {
        ++unconfirmed_;
    } else if (log_.admits(Level::warning, now)) {
        log::write(Level::warning, "dropped a message for {}: {}", quote(message.topic), *refusal);
    }
}

void Client::pump() {
    if (state_ != State::online) return;
    const TimePoint now = loop_.now();
    for (; !outbox_.empty() && unconfirmed_ < most_unconfirmed; outbox_.pop_front()) {
        waiting_bytes_ -= weight(outbox_.front());
        hand_over(outbox_.front(), now);
    }
    // Only a part of the window, so that replies never wait long behind the topic owner.
    for (owner_has_more_ = owner_ != nullptr && !leaving_;
         owner_has_more_ && unconfirmed_ < most_unconfirmed / 4;) {
        const auto message = owner_->next();
        owner_has_more_ = message.has_value();
        if (message) hand_over(*message, now);
        announce();
    }
    if (!leaving_ || !outbox_.empty() || unconfirmed_ > 0) return;
    state_ = State::away;
    connection_->disconnect();
}

}  // namespace coilgate::mqtt
