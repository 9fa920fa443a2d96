#include "io/broker/connection.h"

#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "base/connect_error.h"
#include "base/log.h"
#include "base/text.h"
#include "config/file.h"
#include "io/broker/guarded_read.h"
#include "io/socket.h"

namespace coilgate::mqtt {
namespace {

using config::MqttProtocol;

constexpr unsigned packets_per_turn = 128;
/// What the kernel may hold unsent. The rest waits in the outbox, where it is dropped once it is too old.
constexpr int most_unsent_bytes = 16 * 1024;

class Properties : Pinned {
public:
    ~Properties() { mosquitto_property_free_all(&list); }
    mosquitto_property* list = nullptr;
};

std::string describe(int result) {
    if (result == MOSQ_ERR_ERRNO && errno != 0) return error_text(errno);
    if (result == MOSQ_ERR_KEEPALIVE) return "the broker has stopped answering";
    if (result == MOSQ_ERR_CONN_LOST || result == MOSQ_ERR_ERRNO) return "the broker closed the connection";
    if (result == MOSQ_ERR_PROTOCOL || result == MOSQ_ERR_MALFORMED_PACKET)
        return "the broker sent a packet that is malformed or out of place";
    return mosquitto_strerror(result);
}

void require(int result) {
    if (result != MOSQ_ERR_SUCCESS) throw std::runtime_error(describe(result));
}

mosquitto* new_handle(const std::string& client_id, bool clean_session, void* user) {
    static const int ready = mosquitto_lib_init();
    require(ready);
    mosquitto* handle = mosquitto_new(client_id.c_str(), clean_session, user);
    if (handle == nullptr) require(MOSQ_ERR_ERRNO);
    return handle;
}

Incoming to_incoming(const mosquitto_message& message, const mosquitto_property* properties) {
    Incoming result{message.topic,
                    {static_cast<const char*>(message.payload), static_cast<std::size_t>(message.payloadlen)},
                    message.retain};
    result.qos = message.qos;
    if (properties == nullptr) return result;
    if (char* topic = nullptr;
        mosquitto_property_read_string(properties, MQTT_PROP_RESPONSE_TOPIC, &topic, false) != nullptr) {
        result.response_topic = topic != nullptr ? topic : "";
        std::free(topic);
    }
    std::uint16_t size = 0;
    if (void* data = nullptr; mosquitto_property_read_binary(properties, MQTT_PROP_CORRELATION_DATA, &data,
                                                             &size, false) != nullptr) {
        result.correlation = data != nullptr ? std::string(static_cast<const char*>(data), size) : "";
        std::free(data);
    }
    if (std::uint32_t seconds = 0;
        mosquitto_property_read_int32(properties, MQTT_PROP_MESSAGE_EXPIRY_INTERVAL, &seconds, false) !=
        nullptr) {
        result.expiry = std::chrono::seconds(seconds);
    }
    return result;
}

/// With MQTT's number of 1 to 4 bytes in front that gives the length.
std::size_t with_length(std::size_t size) {
    return size + (size < 1U << 7 ? 1 : size < 1U << 14 ? 2 : size < 1U << 21 ? 3 : 4);
}

/// The file is read at each login, since a token may have been renewed.
std::string password_of(const config::Mqtt& settings) {
    if (settings.password_file.empty()) return settings.password;
    try {
        const std::string text = config::normalise_text(config::read_file(settings.password_file));
        std::string line = text.substr(0, text.find('\n'));
        if (line.empty() || line.size() > UINT16_MAX)
            throw BadInput("its first line must have 1 to 65535 bytes");
        return line;
    } catch (const BadInput& fault) {
        throw std::runtime_error(
            fmt::format("password_file {}: {}", printable(settings.password_file), fault.what()));
    }
}

void set_cork(int socket, int on) { setsockopt(socket, IPPROTO_TCP, TCP_CORK, &on, sizeof on); }

}  // namespace

Connection::Connection(io::Loop& loop, const config::Mqtt& settings, const std::string& client_id, Will will,
                       User& user)
    : loop_(loop),
      settings_(settings),
      client_id_(client_id),
      user_(user),
      handle_(new_handle(client_id, settings.clean_session, this), mosquitto_destroy),
      qos_(settings.qos),
      retains_(will.retain),
      read_timer_(loop, [this] { read(); }),
      write_timer_(loop, [this] { write(); }),
      keepalive_timer_(loop, [this] { keep_alive(); }),
      close_timer_(loop, [this] { close(); }) {
    set_options(will);
    set_callbacks();
}

Connection::~Connection() = default;

void Connection::set_options(Will will) {
    mosquitto* handle = handle_.get();
    const MqttProtocol protocol = settings_.protocol;
    require(mosquitto_int_option(handle, MOSQ_OPT_PROTOCOL_VERSION,
                                 protocol == MqttProtocol::v5     ? MQTT_PROTOCOL_V5
                                 : protocol == MqttProtocol::v3_1 ? MQTT_PROTOCOL_V31
                                                                  : MQTT_PROTOCOL_V311));
    require(mosquitto_int_option(handle, MOSQ_OPT_TCP_NODELAY, 1));
    require(mosquitto_threaded_set(
        handle, true));  // it then only queues, and write() sends a turn's packets together
    if (!settings_.username.empty()) {
        const std::string password = password_of(settings_);
        require(mosquitto_username_pw_set(handle, settings_.username.c_str(),
                                          password.empty() ? nullptr : password.c_str()));
    }
    constexpr std::string_view last_word = "offline";
    require(mosquitto_will_set(handle, settings_.status_topic_for(client_id_).c_str(), last_word.size(),
                               last_word.data(), will.qos, will.retain));
    if (protocol == MqttProtocol::v5) {
        Properties properties;
        require(mosquitto_property_add_int32(&properties.list, MQTT_PROP_MAXIMUM_PACKET_SIZE, max_packet));
        if (!settings_.clean_session)
            require(mosquitto_property_add_int32(&properties.list, MQTT_PROP_SESSION_EXPIRY_INTERVAL,
                                                 UINT32_MAX));
        // Only the blocking call takes properties. Without a host it keeps them for the next call, and
        // returns.
        mosquitto_connect_bind_v5(handle, nullptr, 0, 0, nullptr, properties.list);
    }
    if (!settings_.use_tls) return;
    SSL_CTX* context = tls_.emplace(io::TlsContext::client(settings_.tls, settings_.host)).get();
    require(mosquitto_int_option(handle, MOSQ_OPT_SSL_CTX_WITH_DEFAULTS, 0));
    require(mosquitto_void_option(handle, MOSQ_OPT_SSL_CTX, context));
    if (!settings_.alpn.empty()) {
        const std::string names = static_cast<char>(settings_.alpn.size()) + settings_.alpn;
        if (SSL_CTX_set_alpn_protos(context, reinterpret_cast<const unsigned char*>(names.data()),
                                    static_cast<unsigned>(names.size())) != 0)
            require(MOSQ_ERR_TLS);
    }
    if (!settings_.tls.verify) return;
    // A quick broker's certificate is checked within the library's connect call, which keeps the verdict to
    // itself.
    SSL_CTX_set_cert_verify_callback(
        context,
        [](X509_STORE_CTX* store, void* self) {
            const int result = X509_verify_cert(store);
            if (result != 1)
                static_cast<Connection*>(self)->reason_ = io::distrust(X509_STORE_CTX_get_error(store));
            return result;
        },
        this);
}

void Connection::set_callbacks() {
    static constexpr auto self = [](void* pointer) -> Connection& {
        return *static_cast<Connection*>(pointer);
    };
    mosquitto* handle = handle_.get();
    mosquitto_connect_v5_callback_set(
        handle, [](mosquitto*, void* pointer, int code, int, const mosquitto_property* properties) {
            self(pointer).answered_login(code, properties);
        });
    mosquitto_disconnect_callback_set(handle, [](mosquitto*, void* pointer, int code) {
        if (code == MQTT_RC_SESSION_TAKEN_OVER) self(pointer).ending_ = Ending::taken_over;
        if (code >= 0x80)
            self(pointer).fail(
                fmt::format("the broker ended the session: {}", mosquitto_reason_string(code)));
    });
    mosquitto_unsubscribe_callback_set(
        handle, [](mosquitto*, void* pointer, int id) { self(pointer).user_.probe_answered(id); });
    mosquitto_subscribe_callback_set(
        handle, [](mosquitto*, void* pointer, int id, int count, const int* codes) {
            std::vector<std::string_view> refusals;
            for (const int code : std::span(codes, static_cast<std::size_t>(count)))
                refusals.emplace_back(code < 0x80 ? "" : mosquitto_reason_string(code));
            self(pointer).user_.subscribed(id, refusals);
        });
    mosquitto_message_v5_callback_set(handle, [](mosquitto*, void* pointer, const mosquitto_message* message,
                                                 const mosquitto_property* properties) {
        ++self(pointer).packets_;
        self(pointer).user_.received(to_incoming(*message, properties));
    });
    mosquitto_publish_v5_callback_set(
        handle, [](mosquitto*, void* pointer, int id, int code, const mosquitto_property*) {
            self(pointer).user_.published(id, code >= 0x80 ? mosquitto_reason_string(code) : "");
        });
    if (!settings_.use_tls) return;  // with a callback the library formats a line for each packet
    mosquitto_log_callback_set(handle, [](mosquitto*, void* pointer, int level, const char* line) {
        const std::string_view text = line;
        if (level != MOSQ_LOG_ERR || !text.starts_with("OpenSSL") || !self(pointer).reason_.empty()) return;
        self(pointer).reason_ = fmt::format("TLS failed: {}", text.substr(text.rfind(':') + 1));
    });
}

void Connection::answered_login(int code, const mosquitto_property* properties) {
    if (code == MQTT_RC_RETAIN_NOT_SUPPORTED) ending_ = Ending::will_retained;
    if (code == MQTT_RC_QOS_NOT_SUPPORTED) ending_ = Ending::will_qos;
    if (code != 0) {
        return fail(fmt::format("the broker refused the login: {}", code < 0x80
                                                                        ? mosquitto_connack_string(code)
                                                                        : mosquitto_reason_string(code)));
    }
    if (std::exchange(accepted_, true)) return fail(describe(MOSQ_ERR_PROTOCOL));
    take_limits(properties);
    user_.accepted();
}

void Connection::take_limits(const mosquitto_property* properties) {
    if (std::uint16_t seconds = 0;
        mosquitto_property_read_int16(properties, MQTT_PROP_SERVER_KEEP_ALIVE, &seconds, false) != nullptr) {
        keepalive_ = std::chrono::seconds(seconds);
        keepalive_timer_.soon();
    }
    mosquitto_property_read_int16(properties, MQTT_PROP_RECEIVE_MAXIMUM, &most_in_flight_, false);
    mosquitto_property_read_int32(properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, &most_packet_size_, false);
    std::uint8_t most_qos = 2;
    mosquitto_property_read_byte(properties, MQTT_PROP_MAXIMUM_QOS, &most_qos, false);
    if (most_qos < qos_) {
        qos_ = most_qos;
        log::write(log::Level::warning, "the broker takes no QoS above {0}, so the gateway publishes at {0}",
                   qos_);
    }
    acknowledges_ = most_qos > 0;
    const auto offers = [properties](int feature) {
        std::uint8_t available = 1;
        mosquitto_property_read_byte(properties, feature, &available, false);
        return available != 0;
    };
    has_wildcards_ = offers(MQTT_PROP_WILDCARD_SUB_AVAILABLE);
    has_shares_ = offers(MQTT_PROP_SHARED_SUB_AVAILABLE);
    retains_ = retains_ && offers(MQTT_PROP_RETAIN_AVAILABLE);
    if (!retains_ && settings_.retain_state) {
        log::write(log::Level::warning,
                   "the broker retains nothing, not even the status and the points; "
                   "retain_state '0' spares the attempt");
    }
}

void Connection::open(const IpAddress& address) {
    phase_ = Phase::connecting;
    reason_.clear();
    keepalive_ = settings_.keepalive;
    if (!check(mosquitto_connect_async(handle_.get(), address.to_string().c_str(), settings_.port,
                                       static_cast<int>(keepalive_.count()))))
        return;
    const int socket = mosquitto_socket(handle_.get());
    io::tune(socket);
    setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &most_unsent_bytes, sizeof most_unsent_bytes);
    readable_.emplace(loop_, io::Watch::readable, socket,
                      [this] { phase_ == Phase::open ? read() : advance(); });
    writable_
        .emplace(loop_, io::Watch::writable, socket, [this] { phase_ == Phase::open ? write() : advance(); })
        .set(true);
}

void Connection::advance() {
    const int socket = mosquitto_socket(handle_.get());
    if (phase_ == Phase::connecting) {
        const int error = connect_error(socket);
        // 2.0.11 starts TLS within its connect call, so a broker's alert may wait behind its reset.
        const bool reset = settings_.use_tls && (error == ECONNRESET || error == EPIPE);
        if (error != 0 && !reset) return fail(error_text(error));
        // The library's first attempt at TLS may have taken the error away.
        sockaddr_storage peer{};
        socklen_t size = sizeof peer;
        if (!reset && getpeername(socket, reinterpret_cast<sockaddr*>(&peer), &size) != 0)
            return fail(error_text(ECONNREFUSED) +
                        (settings_.use_tls ? ", or the port does not speak TLS" : ""));
        phase_ = Phase::shaking_hands;
        readable_->set(true);
    }
    if (settings_.use_tls) {
        SSL* ssl = static_cast<SSL*>(mosquitto_ssl_get(handle_.get()));
        if (ssl == nullptr) return fail("libmosquitto did not start TLS");
        ERR_clear_error();
        const int result = SSL_do_handshake(ssl);
        const int kind = SSL_get_error(ssl, result);
        if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE)
            return writable_->set(kind == SSL_ERROR_WANT_WRITE);
        if (result != 1) {
            const std::string reason = io::tls_failure(ssl);
            return fail(reason.empty() ? "the broker closed the connection in the TLS handshake" : reason);
        }
        if (!check(guarded_read(handle_.get()))) return;  // tells the library that the handshake is over
    }
    phase_ = Phase::open;
    keep_alive();
    // A TLS 1.3 broker refuses a certificate after the handshake. A write would fail without that reason.
    if (settings_.use_tls && phase_ == Phase::open) read();
    write();
}

// With another session's error still in OpenSSL's queue, 2.0.11 takes "try again" for a failure.
void Connection::clear_errors() const {
    if (settings_.use_tls) ERR_clear_error();
    errno = 0;
}

void Connection::read() {
    // One call of the library reads as many packets as there are messages in flight, so those count too.
    for (packets_ = 0; packets_ < packets_per_turn; ++packets_) {
        clear_errors();
        const int result = guarded_read(handle_.get());
        const bool drained = errno == EAGAIN;
        if (!check(result)) return;
        if (drained) break;
    }
    const SSL* ssl = static_cast<SSL*>(mosquitto_ssl_get(handle_.get()));
    if (ssl != nullptr && SSL_pending(ssl) > 0) read_timer_.soon();
    if (mosquitto_want_write(handle_.get())) write_timer_.soon();
}

void Connection::write() {
    if (phase_ != Phase::open) return;
    // The library writes each packet by itself. Corked, they leave as one segment, and wake the broker once.
    const int socket = mosquitto_socket(handle_.get());
    const bool cork = std::exchange(unwritten_, 0) > 1;
    if (cork) set_cork(socket, 1);
    clear_errors();
    const int result = mosquitto_loop_write(handle_.get(), 1);
    const bool full = errno == EAGAIN;
    if (!check(result)) return;
    if (cork) set_cork(socket, 0);
    const bool was_congested = std::exchange(congested_, full && mosquitto_want_write(handle_.get()));
    writable_->set(congested_);
    if (was_congested && !congested_) user_.drained();
}

void Connection::keep_alive() {
    if (keepalive_ == 0s || !check(mosquitto_loop_misc(handle_.get()))) return;
    keepalive_timer_.start(Duration(keepalive_) / 4);
    write_timer_.soon();
}

bool Connection::check(int result) {
    const bool hung_up = result == MOSQ_ERR_CONN_LOST ||
                         (result == MOSQ_ERR_ERRNO && (errno == 0 || errno == EPIPE || errno == EPROTO));
    if (hung_up && phase_ == Phase::open) ending_ = Ending::hung_up;
    if (result != MOSQ_ERR_SUCCESS) fail(describe(result));
    if (mosquitto_socket(handle_.get()) < 0) fail("the connection was closed");
    return phase_ != Phase::failed;
}

void Connection::fail(std::string reason) {
    if (phase_ == Phase::closed) return;
    if (reason_.empty()) reason_ = std::move(reason);
    phase_ = Phase::failed;
    stop_watching();
    close_timer_.soon();
}

void Connection::stop_watching() {
    readable_.reset();
    writable_.reset();
    for (Timer* timer : {&read_timer_, &write_timer_, &keepalive_timer_}) timer->stop();
}

void Connection::close() {
    // The library cannot be told to close its socket; it does so when it next connects or is destroyed.
    if (const int socket = mosquitto_socket(handle_.get()); socket >= 0) shutdown(socket, SHUT_RDWR);
    phase_ = Phase::closed;
    user_.closed(std::string(reason_), ending_);
}

// The library closes its socket right behind DISCONNECT. Anything still on its way here would then reset the
// connection, and the broker would drop the last replies unread. A second descriptor keeps it open until the
// broker ends it.
void Connection::disconnect() {
    if (phase_ != Phase::open) return;
    parting_ = Descriptor(dup(mosquitto_socket(handle_.get())));
    stop_watching();
    phase_ = Phase::parting;
    mosquitto_disconnect(handle_.get());
    mosquitto_loop_write(handle_.get(), 1);
    if (!parting_) return fail("disconnected");
    readable_
        .emplace(loop_, io::Watch::readable, parting_.get(),
                 [this] {
                     std::array<char, 4096> unwanted;
                     const ssize_t size = recv(parting_.get(), unwanted.data(), unwanted.size(), 0);
                     if (size == 0 || (size < 0 && errno != EAGAIN)) fail("disconnected");
                 })
        .set(true);
}

std::optional<std::string> Connection::objection_to(std::string_view filter) const {
    // Without its share, each gateway of the group would carry out every write.
    if (!has_shares_ && filter.starts_with("$share/"))
        return "it has no shared subscriptions; remove share_group";
    if (!has_wildcards_ && filter.find_first_of("+#") != std::string_view::npos)
        return "it has no wildcard subscriptions";
    return std::nullopt;
}

int Connection::subscribe(std::vector<std::string> filters, int qos) {
    std::vector<char*> texts;
    texts.reserve(filters.size());
    for (std::string& filter : filters) texts.push_back(filter.data());
    int id = 0;
    if (check(mosquitto_subscribe_multiple(handle_.get(), &id, static_cast<int>(texts.size()), texts.data(),
                                           qos, 0, nullptr)))
        write_timer_.soon();
    return id;
}

void Connection::unsubscribe(const std::string& filter) {
    if (check(mosquitto_unsubscribe(handle_.get(), nullptr, filter.c_str()))) write_timer_.soon();
}

// The library has no call that sends PINGREQ. A broker also answers the end of a subscription that it has
// not.
int Connection::probe() {
    std::string filter = settings_.topic_prefix + "/probe";
    if (filter == settings_.request_topic) filter += '2';
    int id = 0;
    if (check(mosquitto_unsubscribe(handle_.get(), &id, filter.c_str()))) write_timer_.soon();
    return id;
}

std::size_t Connection::packet_size(const Outgoing& message) const {
    std::size_t size = 2 + message.topic.size() + (qos_of(message) > 0 ? 2 : 0) + message.payload.size();
    if (settings_.protocol == MqttProtocol::v5)
        size += with_length(message.correlation ? 3 + message.correlation->size() : 0);
    return 1 + with_length(size);
}

std::optional<std::string> Connection::excess(const Outgoing& message) const {
    const std::size_t size = packet_size(message);
    if (size <= most_packet_size_) return std::nullopt;
    return fmt::format("its packet has {} bytes, and the broker takes at most {}", size, most_packet_size_);
}

std::optional<std::string> Connection::publish(const Outgoing& message, int& id) {
    if (phase_ != Phase::open) return "the connection has ended";
    // The library's own check counts a few bytes too few, and it aborts when it finds that out.
    if (auto refusal = excess(message)) return refusal;
    largest_packet_ = std::max(largest_packet_, packet_size(message));
    Properties properties;
    if (message.correlation && settings_.protocol == MqttProtocol::v5) {
        mosquitto_property_add_binary(&properties.list, MQTT_PROP_CORRELATION_DATA,
                                      message.correlation->data(),
                                      static_cast<std::uint16_t>(message.correlation->size()));
    }
    const int result = mosquitto_publish_v5(handle_.get(), &id, message.topic.c_str(),
                                            static_cast<int>(message.payload.size()), message.payload.data(),
                                            qos_of(message), message.retain && retains_, properties.list);
    ++unwritten_;
    write_timer_.soon();
    return result == MOSQ_ERR_SUCCESS ? std::nullopt : std::optional(describe(result));
}

}  // namespace coilgate::mqtt
