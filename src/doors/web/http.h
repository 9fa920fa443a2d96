// HTTP on libevent, plain or in TLS, with bounds on what clients can make it hold.
#pragma once

#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/log.h"
#include "io/loop.h"
#include "io/tls.h"

struct bufferevent;
struct event;
struct evhttp;
struct evhttp_bound_socket;
struct evhttp_connection;
struct evhttp_request;

namespace coilgate::web {

struct Response {
    int status = 200;
    std::string body;
    std::string_view type = "application/json";
    std::vector<std::pair<const char*, std::string>> headers;
};

/// {"error": text}.
Response error(int status, std::string_view text);

/// A request, and the way to answer it once, now or later.
class Call : Pinned {
public:
    explicit Call(evhttp_request* request);

    /// Empty if it is missing.
    std::string_view header(std::string_view lower_case_name) const;
    /// A field of a form in the body.
    std::string field(const char* name) const;
    /// Does nothing if the client has gone.
    void reply(const Response& response);
    bool open() const { return request_ != nullptr; }
    /// For a POST, after which a client sends nothing more unless it is hanging up.
    bool abandoned() const;

    bool is_post = false;
    std::string path;
    std::string body;
    IpAddress client;
    /// Dropped when the call is answered, or its client goes.
    std::shared_ptr<void> work;

private:
    friend class Http;
    int socket() const;

    evhttp_request* request_;
    std::optional<io::Watch> watch_;
    std::vector<std::pair<std::string, std::string>> headers_;
    bool last_ = false;
};

using CallPtr = std::shared_ptr<Call>;

class Http : Pinned {
public:
    static constexpr std::size_t most_connections = 16;
    static constexpr std::size_t max_body = 1024 * 1024;

    Http(io::Loop& loop, std::function<void(const CallPtr&)> handler);
    ~Http();

    /// Throws std::runtime_error, and then goes on as before. With nothing, it takes no more connections.
    void listen(const std::optional<config::Http>& settings);
    /// Whether a client is still owed an answer.
    bool busy() const;

private:
    struct Connection {
        evhttp_connection* handle;
        CallPtr call;
    };

    void bind(const std::optional<Endpoint>& address);
    void set_accepting(bool on);
    void pause_accepting(int failure);
    bufferevent* accept();
    void tend_soon();
    void enrol();
    void drop_overfull();
    void drop_slow_readers();
    void serve(evhttp_request* request);
    void closed(evhttp_connection* handle);

    io::Loop& loop_;
    std::function<void(const CallPtr&)> handler_;
    evhttp* server_ = nullptr;
    evhttp_bound_socket* socket_ = nullptr;
    std::optional<config::Http> settings_;
    std::optional<io::TlsContext> tls_;
    std::vector<bufferevent*> accepted_;
    std::list<Connection> connections_;  // the least recently used first
    /// Enrols and drops connections. A Timer would not do: a busy loop reads sockets before all timers have
    /// run.
    std::unique_ptr<event, void (*)(event*)> tend_;
    Timer pause_timer_;
    log::Limiter log_{"HTTP connections"};
};

}  // namespace coilgate::web
