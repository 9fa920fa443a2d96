// TLS on OpenSSL.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "config/model.h"

struct ssl_st;
struct ssl_ctx_st;

namespace coilgate::io {

struct FreeSsl {
    void operator()(ssl_st* ssl) const;
};
using Ssl = std::unique_ptr<ssl_st, FreeSsl>;

/// The certificates and settings of one side. Making one reads its files, and throws std::runtime_error.
class TlsContext {
public:
    /// Unless verification is off, the server must have a certificate for `host`.
    static TlsContext client(const config::Tls& settings, const std::string& host);
    /// Unless verification is off, every client must have a certificate.
    static TlsContext server(const config::Tls& settings);

    /// Reads a long list of authorities ahead of the first connection. Faults are left for that to report.
    static void prepare(const config::Tls& settings);

    /// A session on a socket, before its handshake.
    Ssl start(int socket) const;
    ssl_ctx_st* get() const { return context_.get(); }

private:
    TlsContext(const config::Tls& settings, bool server);

    std::shared_ptr<ssl_ctx_st> context_;
    bool server_;
};

/// Why a session has failed, from its verification and from OpenSSL's error queue, which this empties.
/// Empty if neither says.
std::string tls_failure(const ssl_st* ssl);

/// The words for a result of certificate verification.
std::string distrust(long verdict);

/// The role in the peer's certificate (Modbus/TCP Security, R-21 to R-23): empty if it has none, and nothing
/// if the extension is there but is not one well-formed role.
std::optional<std::string> peer_role(const ssl_st* ssl);

}  // namespace coilgate::io
