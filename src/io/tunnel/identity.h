// A gateway's key, and the TLS that proves it.
#pragma once

#include <string>

#include "config/model.h"
#include "io/tls.h"

namespace coilgate::peers {

class Identity {
public:
    /// Reads the key, after making it if there is none. Throws std::runtime_error.
    explicit Identity(const config::Gateway& settings);

    /// The SHA-256 of the public key as a DER SubjectPublicKeyInfo, in hex.
    const std::string& fingerprint() const { return fingerprint_; }

    /// A session on memory, before its handshake, that accepts only the key with the fingerprint `other`,
    /// which must outlive it.
    io::Ssl start(bool calls, const std::string& other) const;

private:
    io::TlsContext context_;
    std::string fingerprint_;
};

}  // namespace coilgate::peers
