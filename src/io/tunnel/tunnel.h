// One end of a TLS session whose records travel in envelopes.
#pragma once

#include <vector>

#include "base/pinned.h"
#include "io/tunnel/identity.h"
#include "io/tunnel/message.h"

namespace coilgate::peers {

/// Carries messages to other gateways, or loses them.
class Relay {
public:
    virtual void send(const std::string& fingerprint, std::string message) = 0;
    virtual bool online() const = 0;
    /// Why it is not online; empty while its first attempt goes on.
    virtual std::string trouble() const = 0;

protected:
    ~Relay() = default;
};

/// After a method has thrown BadInput, it is only fit to be destroyed.
class Tunnel : Pinned {
public:
    /// `outgoing` is `call` or `answer`, and says which end this is.
    Tunnel(Relay& relay, const Identity& identity, Envelope::Kind outgoing, std::string other,
           std::uint64_t session);
    /// Tells the other end.
    ~Tunnel();

    std::uint64_t session() const { return session_; }
    /// Whether the handshake is over at this end, so that the other end has the key.
    bool is_open() const;

    /// Keeps the envelope's records for read(). Returns false for one that has come before. Throws BadInput
    /// if one is missing.
    bool accept(const Envelope& envelope);
    /// Takes the handshake further, and returns the frames that have come. Throws BadInput.
    std::vector<Frame> read();

    /// Only when it is open.
    void add(const Frame& frame) { frame.append_to(output_); }
    /// Sends what read() and add() have left.
    void flush();
    /// Sends the first envelope again, if there has been one. Only until it is open.
    void repeat_first();
    /// The other end has ended it, and need not be told.
    void ended() { ended_ = true; }

private:
    Relay& relay_;
    Envelope::Kind outgoing_;
    std::string other_;
    std::uint64_t session_;
    io::Ssl ssl_;
    std::uint32_t sent_ = 0;
    std::uint64_t received_ = 0;
    std::size_t handshake_bytes_ = 0;
    bool ended_ = false;
    std::string first_;
    modbus::Buffer input_;
    modbus::Buffer output_;
};

}  // namespace coilgate::peers
