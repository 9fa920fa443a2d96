// A gateway among its peers: its key, and who gets each message that a relay brings.
#pragma once

#include <optional>
#include <vector>

#include "base/pinned.h"
#include "io/tunnel/tunnel.h"

namespace coilgate::peers {

/// The side that asks one far gateway: a link.
class Caller {
public:
    virtual const std::string& fingerprint() const = 0;
    /// An envelope that claims to be from that gateway, and for a caller.
    virtual void received(const Envelope& envelope) = 0;
    /// Ends the session, or the attempt at one.
    virtual void hang_up(const std::string& reason) = 0;
    virtual void relay_online() = 0;

protected:
    ~Caller() = default;
};

/// The side that other gateways ask: the door.
class Callee {
public:
    /// An envelope of the kind `call` or `call_ended`, which claims to be from that gateway.
    virtual void received(const Identity& identity, const std::string& from, const Envelope& envelope) = 0;
    /// Ends every session, after sending the replies that are ready.
    virtual void hang_up(const std::string& reason) = 0;

protected:
    ~Callee() = default;
};

/// It outlives its callers, and the relay outlives it.
class Hub : Pinned {
public:
    explicit Hub(Relay& relay) : relay_(relay) {}

    Relay& relay() const { return relay_; }
    /// Another key ends every session.
    void set_identity(std::optional<Identity> identity);
    const std::optional<Identity>& identity() const { return identity_; }
    /// The callee outlives its use here. Null for none.
    void attach(Callee* callee) { callee_ = callee; }
    void add(Caller& caller) { callers_.push_back(&caller); }
    void remove(Caller& caller) { std::erase(callers_, &caller); }

    /// A message that claims to be from that gateway.
    void received(const std::string& from, Bytes message);
    /// Ends every session.
    void hang_up(const std::string& reason);
    /// The relay has come online.
    void wake();

private:
    Relay& relay_;
    std::optional<Identity> identity_;
    Callee* callee_ = nullptr;
    std::vector<Caller*> callers_;
};

}  // namespace coilgate::peers
