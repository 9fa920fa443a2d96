// The certificate authorities that a TLS context trusts. Parsing a system's list of them holds up the event
// loop for 50 ms on a PC, so a long list is parsed once, and again only when its file has changed.
#pragma once

struct ssl_ctx_st;
struct x509_store_st;

namespace coilgate::io {

/// Adds the certificates and revocation lists of a PEM file. On failure OpenSSL's error queue says why.
bool trust_file(x509_store_st* store, const char* path);

/// Adds the system's authorities, from wherever OpenSSL looks for them.
void trust_system(ssl_ctx_st* context);

}  // namespace coilgate::io
