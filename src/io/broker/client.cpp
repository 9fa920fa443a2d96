#include "io/broker/client.h"

#include <algorithm>

#include "base/text.h"

namespace coilgate::mqtt {

using log::Level;

namespace {

constexpr std::uint64_t status_receipt = UINT64_MAX;

}  // namespace

Client::Client(io::Loop& loop, io::Resolver& resolver, Receiver receiver)
    : loop_(loop),
      resolver_(resolver),
      receiver_(std::move(receiver)),
      subscriptions_(loop,
                     [this](std::vector<std::string> filters) {
                         return connection_->subscribe(std::move(filters),
                                                       stall_watch_ ? 0 : settings_->request_qos);
                     }),
      outbox_([this](std::uint64_t receipt, Fate fate) { settled(receipt, fate); }),
      timer_(loop, [this] { on_timer(); }),
      pump_timer_(loop, [this] { pump(); }),
      status_timer_(loop, [this] { restore_status(); }),
      refused_status_timer_(loop, [this] { repeat_status(); }),
      foreign_will_timer_(loop, [this] { warn_of_foreign_will(); }) {}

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
    // It never grows stale: dropped, it would let a clean DISCONNECT follow, which cancels the will.
    publish({status_topic_, "offline", true});
    timer_.start(leave_time);
}

void Client::stop_listening() {
    if (state_ != State::online || !settings_->clean_session) return;
    unsubscribe(shared(settings_->request_topic));
    for (const std::string& filter : owner_filters_) unsubscribe(shared(filter));
}

void Client::follow_filters() {
    if (!accepted_ || leaving_ || owner_ == nullptr) return;
    const auto before = std::exchange(owner_filters_, owner_->filters(connection_->has_wildcards()));
    for (const std::string& filter : before) {
        if (std::ranges::find(owner_filters_, filter) == owner_filters_.end()) unsubscribe(shared(filter));
    }
    for (const std::string& filter : owner_filters_) {
        if (std::ranges::find(before, filter) == before.end()) subscribe(shared(filter));
    }
}

void Client::set_inbox_filter(std::string filter) {
    const std::string before = std::exchange(inbox_filter_, std::move(filter));
    if (!accepted_ || leaving_ || before == inbox_filter_) return;
    if (!before.empty()) unsubscribe(before);
    if (!inbox_filter_.empty()) subscribe(inbox_filter_);
}

void Client::received(Incoming message) {
    if (message.topic == status_topic_) {
        if (!message.retained && message.payload == "offline" && !leaving_) heard_offline();
        return;
    }
    if (stall_watch_) {
        stall_watch_->arrived(message.qos);
        message.too_late = stall_watch_->objection(message.qos);
    }
    if (inbox_ != nullptr && inbox_->received(message)) return;
    if (owner_ == nullptr || !owner_->received(message)) receiver_(message);
}

/// Ends what there is, and goes on with the next settings.
void Client::start() {
    timer_.stop();
    lookup_.reset();
    following_.reset();
    drop_connection();
    generated_id_.reset();
    state_ = State::away;
    leaving_ = false;
    // Not the status of before, which would now overwrite the new one.
    outbox_.expire(status_topic_);
    settings_ = next_settings_;
    if (gone_) return std::exchange(gone_, {})();
    if (!settings_) return;
    take_id(settings_->client_id.empty() ? generated_id_.emplace(*settings_, config_path_).text()
                                         : settings_->client_id);
    clash_detector_ = {};
    outbox_.size_guess() = {};
    outbox_.pace().set_rate(settings_->max_publish_rate);
    will_ = {settings_->retain_state, settings_->qos};
    may_watch_status_ = true;
    back_off_ = first_retry;
    trouble_.clear();
    connect();
}

void Client::take_id(std::string id) {
    client_id_ = std::move(id);
    status_topic_ = settings_->status_topic_for(client_id_);
}

void Client::drop_connection() {
    accepted_ = false;
    announced_ = false;
    status_subscription_.reset();
    foreign_will_timer_.stop();
    subscriptions_.clear();
    stall_watch_.reset();
    connection_.reset();
    last_probe_.reset();
    refused_status_timer_.stop();
    outbox_.give_up_awaited();
}

void Client::on_timer() {
    if (leaving_) note_stray_will();  // the broker has not taken our leave in time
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
        connection_.emplace(loop_, *settings_, client_id_, will_, static_cast<Connection::User&>(*this));
    } catch (const std::runtime_error& error) {
        return retry(error.what());
    }
    dialled_ = {addresses_.front(), settings_->port};
    connection_->open(addresses_.front());
    addresses_.erase(addresses_.begin());
}

void Client::accepted() {
    resolver_.names().worked(dialled_);
    worked_ = dialled_.address;
    if (!leaving_) timer_.start(connect_time);
    addresses_.clear();
    first_reason_.clear();
    accepted_ = true;
    will_ = {settings_->retain_state, settings_->qos};  // the broker may be set up differently next time
    accepted_at_ = loop_.now();
    clash_detector_.accepted(accepted_at_);
    stray_wills_.accepted(client_id_);
    if (settings_->stall_limit > 0ms)
        stall_watch_.emplace(loop_, settings_->stall_limit, [this] { return connection_->probe(); });
    subscriptions_.set_batching(settings_->max_publish_rate > 0 ? connection_->most_packet_size() : 0);
    set_inbox_filter(std::exchange(inbox_filter_, {}));
    owner_filters_.clear();
    follow_filters();
    // Last, so that `online` says that all of them are there.
    const std::string requests = shared(settings_->request_topic);
    subscribe(requests);
    if (subscriptions_.is_refused(requests)) last_probe_ = connection_->probe();
}

std::string Client::shared(const std::string& filter) const {
    const std::string& group = settings_->share_group;
    return group.empty() ? filter : fmt::format("$share/{}/{}", group, filter);
}

void Client::subscribe(const std::string& filter) {
    if (const auto objection = connection_->objection_to(filter))
        return subscriptions_.rule_out(filter, *objection);
    subscriptions_.add(filter);
}

void Client::unsubscribe(const std::string& filter) {
    subscriptions_.forget(filter);
    if (!connection_->objection_to(filter)) connection_->unsubscribe(filter);
}

void Client::subscribed(int id, std::span<const std::string_view> refusals) {
    // The gateway needs no right to read its status, so that refusal is no fault.
    if (status_subscription_ == id) return status_subscription_.reset();
    const auto filters = subscriptions_.answered(id, refusals);
    if (leaving_ || state_ == State::online) return;
    if (std::ranges::find(filters, shared(settings_->request_topic)) != filters.end()) go_online();
}

void Client::go_online() {
    state_ = State::online;
    online_since_ = loop_.now();
    timer_.stop();
    trouble_.clear();
    if (log_.admits(Level::info, loop_.now())) {
        const std::string filter = shared(settings_->request_topic);
        log::write(Level::info, "connected to the broker {} as {}, {} on {}",
                   host_and_port(settings_->host, settings_->port), client_id_,
                   subscriptions_.is_refused(filter) ? "but not listening" : "listening", filter);
    }
    outbox_.expire(status_topic_);  // an `online` that the pace has held back would come too early
    outbox_.restart(online_since_ - accepted_at_);
    if (may_watch_status_) status_subscription_ = connection_->subscribe({status_topic_}, 0);
    if (owner_ != nullptr) owner_->connected();
    announce();
    if (inbox_ != nullptr) inbox_->connected();
    pump_timer_.soon();
}

void Client::announce() {
    if (announced_ || leaving_ || (owner_ != nullptr && owner_->catching_up())) return;
    announced_ = true;
    repeat_status();
    if (owner_ != nullptr) owner_->announced();
}

void Client::repeat_status() {
    if (!announced_ || leaving_) return;
    Outgoing status{.topic = status_topic_, .payload = "online", .retain = true, .receipt = status_receipt};
    if (loop_.now() < outbox_.pace().next(true)) return publish(std::move(status));
    outbox_.send_spare(*connection_, std::move(status), loop_.now());
}

void Client::settled(std::uint64_t receipt, Fate fate) {
    if (receipt == status_receipt) {
        if (fate == Fate::refused) refused_status_timer_.start(refusal_pause);
    } else if (owner_ != nullptr) {
        owner_->settled(receipt, fate);
    }
}

std::string Client::refusals() const {
    const std::string of_subscriptions = subscriptions_.refusals();
    return of_subscriptions.empty() ? outbox_.trouble(loop_.now()) : of_subscriptions;
}

void Client::note_stray_will() {
    if (accepted_) stray_wills_.lost(client_id_, status_topic_, connection_->keepalive(), loop_.now());
}

void Client::heard_offline() {
    if (stray_wills_.claim(status_topic_, loop_.now())) return status_timer_.soon();
    // After a pause, since a broker that shuts down sends us our own will before it hangs up.
    if (!foreign_will_timer_.running()) foreign_will_timer_.start(first_retry);
}

void Client::warn_of_foreign_will() {
    if (!announced_ || !log_.admits(Level::warning, loop_.now())) return;
    log::write(
        Level::warning,
        "another client has left 'offline' on {}, and it stays; give each gateway its own status_topic",
        quote(status_topic_));
}

void Client::restore_status() {
    if (!announced_ || leaving_) return;
    if (log_.admits(Level::warning, loop_.now())) {
        log::write(Level::warning,
                   "an earlier connection has left 'offline' on {}, so 'online' is published again",
                   quote(status_topic_));
    }
    repeat_status();
}

/// What to add to the reason for a connection's end, if anything.
std::string Client::explain(Connection::Ending ending) {
    // Before MQTT 5 that is all that a broker can do about a will which it cannot keep.
    if (!accepted_ && ending == Connection::Ending::hung_up && !connection_->tells_size_limit() &&
        (will_.retain || will_.qos > 0)) {
        return fmt::format(" at the login{}{}",
                           will_.retain ? "; if it has no retained messages, set retain_state '0'" : "",
                           will_.qos > 0 ? "; if it limits the QoS, lower qos" : "");
    }
    SizeGuess& guess = outbox_.size_guess();
    const bool too_large = guess.on_trial() && ending == Connection::Ending::hung_up;
    if (guess.ended(too_large)) back_off_ = first_retry;
    if (!too_large) return explain_clash(ending);
    clash_detector_ = {};
    return fmt::format("; a packet of {} bytes may be too large for it", connection_->largest_packet());
}

/// Empty if nothing points to another client with our ID.
std::string Client::explain_clash(Connection::Ending ending) {
    const bool likely = clash_detector_.ended(loop_.now(), ending == Connection::Ending::hung_up);
    if (!likely && ending != Connection::Ending::taken_over) return "";
    std::string words = fmt::format("another client has the client ID {}", quote(client_id_));
    if (likely) {
        words =
            fmt::format("it keeps doing so soon after the login, so {}, or a packet of {} bytes is too large",
                        words, connection_->largest_packet());
    }
    // A session that the broker keeps would be left behind with the ID.
    if (generated_id_ && settings_->clean_session) {
        generated_id_->randomise();
        take_id(generated_id_->text());
        clash_detector_ = {};
    }
    return "; " + words;
}

/// Returns whether the login is worth another try at once. A broker tells its limits only when it accepts
/// one.
bool Client::lower_will(Connection::Ending ending) {
    if (ending == Connection::Ending::will_retained) return std::exchange(will_.retain, false);
    if (ending != Connection::Ending::will_qos || will_.qos == 0) return false;
    --will_.qos;
    return true;
}

void Client::closed(const std::string& cause, Connection::Ending ending) {
    if (!leaving_ && lower_will(ending)) {
        drop_connection();
        addresses_.insert(addresses_.begin(), dialled_.address);
        return dial();
    }
    if (!accepted_ && !leaving_) resolver_.names().failed(dialled_);
    const bool signed_off = leaving_ && state_ == State::away;
    if (!signed_off && ending != Connection::Ending::taken_over) note_stray_will();
    if (leaving_) return start();
    // A broker that accepts and then throws the client out, as for a client ID in use, still gets the
    // back-off.
    if (state_ == State::online && loop_.now() - online_since_ > 5s) back_off_ = first_retry;
    // Some brokers refuse a subscription by ending the connection.
    if (status_subscription_ && !outbox_.size_guess().on_trial()) may_watch_status_ = false;
    const std::string reason = cause + explain(ending);
    drop_connection();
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
    outbox_.push(std::move(message));
    pump_timer_.soon();
}

void Client::published(int id, std::string_view refusal) {
    outbox_.confirmed(id, refusal, loop_);
    if (leaving_ || !outbox_.empty() || owner_has_more_) pump_timer_.soon();
}

void Client::probe_answered(int id) {
    if (last_probe_ == id && !leaving_ && state_ != State::online) return go_online();
    if (stall_watch_) stall_watch_->answered(id);
    if (outbox_.probe_answered(id, loop_.now())) pump_timer_.soon();
}

void Client::pump() {
    if (state_ != State::online) return;
    const TimePoint now = loop_.now();
    outbox_.flush(*connection_, now);
    for (owner_has_more_ = owner_ != nullptr && !leaving_;
         owner_has_more_ && outbox_.has_spare_room(*connection_, now);) {
        auto message = owner_->next();
        owner_has_more_ = message.has_value();
        if (message) outbox_.send_spare(*connection_, std::move(*message), now);
        announce();
    }
    if (const TimePoint due = outbox_.pace().next(!outbox_.empty());
        due > now && (!outbox_.empty() || owner_has_more_) && !pump_timer_.running())
        pump_timer_.start_at(due);
    if (!leaving_ || !outbox_.settled()) return;
    subscriptions_.clear();
    stall_watch_.reset();
    state_ = State::away;
    connection_->disconnect();
}

}  // namespace coilgate::mqtt
