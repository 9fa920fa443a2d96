#include "doors/web/http.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <event2/listener.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <cerrno>

#include "base/text.h"
#include "io/socket.h"

namespace coilgate::web {
namespace {

constexpr std::size_t max_headers = 16 * 1024;
constexpr std::size_t max_input = Http::max_body + max_headers;
constexpr int idle_seconds = 30;
constexpr std::size_t most_unread = 8 * 1024 * 1024;

std::size_t unread(evhttp_connection* handle) {
    return evbuffer_get_length(bufferevent_get_output(evhttp_connection_get_bufferevent(handle)));
}

const char* reason_phrase(int status) {
    if (status == 421) return "Misdirected Request";
    return status == 429 ? "Too Many Requests" : nullptr;  // libevent knows the others
}

// libevent gives this callback no argument of ours.
std::function<void()>& on_accept_error() {
    static std::function<void()> handler;
    return handler;
}

/// Mends two ways in which libevent, 2.1 and 2.2 alike, cuts off an answer that it has begun to send.
void see_through(bufferevent* stream) {
    // It goes on reading, and takes the client's silence for a timeout. Writing has its own.
    bufferevent_disable(stream, EV_READ);
    // In TLS, it reports a "100 Continue" as written only now, and takes that for the answer.
    static bufferevent_data_cb written = nullptr;
    bufferevent_event_cb ended = nullptr;
    void* argument = nullptr;
    bufferevent_getcb(stream, nullptr, &written, &ended, &argument);
    const auto if_all_written = [](bufferevent* each, void* handle) {
        if (unread(static_cast<evhttp_connection*>(handle)) == 0) written(each, handle);
    };
    bufferevent_setcb(stream, nullptr, if_all_written, ended, argument);
}

}  // namespace

Response error(int status, std::string_view text) {
    return {status, "{\"error\":" + json_string(text) + "}\n"};
}

Call::Call(evhttp_request* request)
    : is_post(evhttp_request_get_command(request) == EVHTTP_REQ_POST), request_(request) {
    if (const char* given = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request))) path = given;
    for (const evkeyval* each = evhttp_request_get_input_headers(request)->tqh_first; each != nullptr;
         each = each->next.tqe_next) {
        headers_.emplace_back(lower(each->key), trim(each->value));
    }
    evbuffer* input = evhttp_request_get_input_buffer(request);
    body.resize(evbuffer_get_length(input));
    evbuffer_remove(input, body.data(), body.size());
    if (const sockaddr* address = evhttp_connection_get_addr(evhttp_request_get_connection(request)))
        client = io::address_of(*address);
}

std::string_view Call::header(std::string_view lower_case_name) const {
    const auto found =
        std::ranges::find(headers_, lower_case_name, &std::pair<std::string, std::string>::first);
    return found != headers_.end() ? std::string_view(found->second) : std::string_view();
}

int Call::socket() const {
    return bufferevent_getfd(evhttp_connection_get_bufferevent(evhttp_request_get_connection(request_)));
}

bool Call::abandoned() const { return !open() || io::is_readable(socket()); }

std::string Call::field(const char* name) const {
    if (body.size() > max_headers) return {};
    evkeyvalq fields{};
    const char* value =
        evhttp_parse_query_str(body.c_str(), &fields) == 0 ? evhttp_find_header(&fields, name) : nullptr;
    std::string result = value != nullptr ? value : "";
    evhttp_clear_headers(&fields);
    return result;
}

void Call::reply(const Response& response) {
    evhttp_request* request = std::exchange(request_, nullptr);
    const auto finished = std::move(work);
    watch_.reset();
    if (request == nullptr) return;
    evkeyvalq* headers = evhttp_request_get_output_headers(request);
    for (const auto& [name, value] : response.headers) evhttp_add_header(headers, name, value.c_str());
    const auto add = [&](const char* name, std::string_view value) {
        if (evhttp_find_header(headers, name) == nullptr)
            evhttp_add_header(headers, name, std::string(value).c_str());
    };
    add("Content-Type", response.type);
    add("Cache-Control", "no-store");
    add("Content-Security-Policy",
        "default-src 'self'; frame-ancestors 'none'; form-action 'self'; base-uri 'none'");
    add("X-Content-Type-Options", "nosniff");
    add("Referrer-Policy", "same-origin");
    add("Content-Length", std::to_string(response.body.size()));  // libevent leaves it out for HTTP/1.0
    if (last_) add("Connection", "close");
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD) {
        evbuffer_add(evhttp_request_get_output_buffer(request), response.body.data(), response.body.size());
    }
    evhttp_connection* connection = evhttp_request_get_connection(request);
    evhttp_send_reply(request, response.status, reason_phrase(response.status), nullptr);
    if (connection != nullptr) see_through(evhttp_connection_get_bufferevent(connection));
}

Http::Http(io::Loop& loop, std::function<void(const CallPtr&)> handler)
    : loop_(loop),
      handler_(std::move(handler)),
      server_(evhttp_new(loop.base())),
      tend_(event_new(
                loop.base(), -1, 0,
                [](evutil_socket_t, short, void* self) {
                    static_cast<Http*>(self)->enrol();
                    static_cast<Http*>(self)->drop_overfull();
                },
                this),
            event_free),
      pause_timer_(loop, [this] { set_accepting(true); }) {
    if (server_ == nullptr || !tend_) throw std::bad_alloc();
    evhttp_set_allowed_methods(server_, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD | EVHTTP_REQ_POST);
    evhttp_set_max_body_size(server_, max_body);
    evhttp_set_max_headers_size(server_, max_headers);
    evhttp_set_timeout(server_, idle_seconds);
    evhttp_set_flags(server_,
                     EVHTTP_SERVER_LINGERING_CLOSE);  // so that a client still sending can read its 413
    evhttp_set_bevcb(
        server_, [](event_base*, void* self) { return static_cast<Http*>(self)->accept(); }, this);
    evhttp_set_gencb(
        server_, [](evhttp_request* request, void* self) { static_cast<Http*>(self)->serve(request); }, this);
}

Http::~Http() {
    enrol();
    evhttp_free(server_);
}

void Http::bind(const std::optional<Endpoint>& address) {
    pause_timer_.stop();
    if (socket_ != nullptr) evhttp_del_accept_socket(server_, std::exchange(socket_, nullptr));
    if (!address) return;
    socket_ = evhttp_accept_socket_with_handle(server_,
                                               io::listen_on(address->address, address->port, "").release());
    if (socket_ == nullptr) throw std::bad_alloc();
    on_accept_error() = [this] { pause_accepting(errno); };
    evconnlistener_set_error_cb(evhttp_bound_socket_get_listener(socket_),
                                [](evconnlistener*, void*) { on_accept_error()(); });
}

void Http::set_accepting(bool on) {
    if (socket_ == nullptr) return;
    (on ? evconnlistener_enable : evconnlistener_disable)(evhttp_bound_socket_get_listener(socket_));
}

// Out of descriptors, the socket stays readable, and the loop would spin on it.
void Http::pause_accepting(int failure) {
    if (log_.admits(log::Level::warning, loop_.now()))
        log::write(log::Level::warning, "http: cannot accept a client: {}", error_text(failure));
    set_accepting(false);
    pause_timer_.start(500ms);
}

void Http::listen(const std::optional<config::Http>& settings) {
    const auto address_of = [](const std::optional<config::Http>& each) {
        return each ? std::optional(each->address) : std::nullopt;
    };
    std::optional<io::TlsContext> tls;
    if (settings && settings->tls.has_paths()) {
        tls = io::TlsContext::server(settings->tls);
        // After a part of one buffer, libevent 2.1 would go on with the next buffer.
        SSL_CTX_clear_mode(tls->get(), SSL_MODE_ENABLE_PARTIAL_WRITE);
    }
    try {
        if (address_of(settings) != address_of(settings_)) bind(address_of(settings));
    } catch (const std::runtime_error&) {
        bind(address_of(settings_));
        throw;
    }
    const bool same = address_of(settings) == address_of(settings_) && tls.has_value() == tls_.has_value();
    settings_ = settings;
    tls_ = tls;
    if (same) return;
    enrol();
    for (auto next = connections_.begin(); next != connections_.end();) {
        const Connection& connection = *next++;
        if (connection.call && connection.call->open()) {
            connection.call->last_ = true;
        } else {
            evhttp_connection_free(connection.handle);
        }
    }
}

bufferevent* Http::accept() {
    // libevent 2.2 leaves it to the stream to close the socket, and so does 2.1 if the stream has this
    // option.
    bufferevent* stream =
        tls_ ? bufferevent_openssl_socket_new(loop_.base(), -1, SSL_new(tls_->get()),
                                              BUFFEREVENT_SSL_ACCEPTING, BEV_OPT_CLOSE_ON_FREE)
             : bufferevent_socket_new(loop_.base(), -1, BEV_OPT_CLOSE_ON_FREE);
    if (stream == nullptr) std::abort();  // libevent would go on without TLS
    // libevent reads a chunk's size line without limit. Not by a watermark, at which it loops for ever.
    evbuffer_add_cb(
        bufferevent_get_input(stream),
        [](evbuffer* input, const evbuffer_cb_info*, void* self) {
            if (evbuffer_get_length(input) > max_input) static_cast<Http*>(self)->tend_soon();
        },
        this);
    bufferevent_incref(stream);
    accepted_.push_back(stream);
    // One connection for each turn of the loop. Otherwise a crowd that has waited would take a descriptor
    // each, and push the first of them out before their requests are read.
    set_accepting(false);
    tend_soon();
    return stream;
}

// libevent runs an active event before it polls again, and so before it reads from a new connection.
void Http::tend_soon() { event_active(tend_.get(), 0, 0); }

// libevent 2.1 neither limits connections nor announces them. But once it has made one, that is the argument
// of the stream's callbacks.
void Http::enrol() {
    if (!accepted_.empty()) set_accepting(true);
    for (bufferevent* stream : std::exchange(accepted_, {})) {
        void* argument = nullptr;
        bufferevent_getcb(stream, nullptr, nullptr, nullptr, &argument);
        // If libevent could not watch the socket, it has closed it, and the stream must not do so again.
        if (argument == nullptr) bufferevent_setfd(stream, -1);
        bufferevent_decref(stream);
        if (argument == nullptr) continue;
        auto* handle = static_cast<evhttp_connection*>(argument);
        evhttp_connection_set_closecb(
            handle, [](evhttp_connection* each, void* self) { static_cast<Http*>(self)->closed(each); },
            this);
        connections_.push_back({handle});
        if (connections_.size() <= most_connections) continue;
        evhttp_connection_free(std::ranges::find_if(connections_, [](const Connection& each) {
                                   return !each.call || !each.call->open();
                               })->handle);
    }
}

void Http::drop_overfull() {
    for (auto next = connections_.begin(); next != connections_.end();) {
        evhttp_connection* handle = next++->handle;
        if (evbuffer_get_length(bufferevent_get_input(evhttp_connection_get_bufferevent(handle))) > max_input)
            evhttp_connection_free(handle);
    }
}

/// Of the clients that have not read their answers, the latest stay.
void Http::drop_slow_readers() {
    std::size_t total = 0;
    for (const Connection& each : connections_) total += unread(each.handle);
    for (auto next = connections_.begin(); total > most_unread && std::next(next) != connections_.end();) {
        evhttp_connection* handle = next++->handle;
        total -= unread(handle);
        if (unread(handle) == 0) continue;
        // libevent would free the answer only later in this turn, after the next one has been made.
        evbuffer* output = bufferevent_get_output(evhttp_connection_get_bufferevent(handle));
        evbuffer_unfreeze(output, 1);
        evbuffer_drain(output, unread(handle));
        evhttp_connection_free(handle);
    }
}

bool Http::busy() const {
    return std::ranges::any_of(connections_, [](const Connection& each) {
        return (each.call && each.call->open()) || unread(each.handle) > 0;
    });
}

void Http::closed(evhttp_connection* handle) {
    const auto connection = std::ranges::find(connections_, handle, &Connection::handle);
    const CallPtr call = connection->call;
    connections_.erase(connection);
    if (!call || !call->open()) return;
    // An unanswered request that libevent has taken off its connection is ours to free.
    evhttp_request* request = std::exchange(call->request_, nullptr);
    if (evhttp_request_get_connection(request) == nullptr) evhttp_request_free(request);
    call->watch_.reset();
    call->work.reset();
}

void Http::serve(evhttp_request* request) {
    const auto call = std::make_shared<Call>(request);
    const auto connection =
        std::ranges::find(connections_, evhttp_request_get_connection(request), &Connection::handle);
    connection->call = call;
    connections_.splice(connections_.end(), connections_, connection);
    drop_slow_readers();
    handler_(call);
    call->body = std::string();
    if (!call->open() || !call->is_post) return;
    // libevent does not read while a request waits for its answer, so it would not see the client go.
    call->watch_
        .emplace(loop_, io::Watch::readable, call->socket(),
                 [handle = connection->handle] { evhttp_connection_free(handle); })
        .set(true);
}

}  // namespace coilgate::web
