#include "io/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <stdexcept>

#include "base/text.h"
#include "config/file.h"
#include "io/trust.h"

namespace coilgate::io {
namespace {

std::string queued_error() {
    const unsigned long code = ERR_get_error();
    ERR_clear_error();
    if (code == 0) return {};
    if (ERR_SYSTEM_ERROR(code)) return error_text(ERR_GET_REASON(code));
    const char* reason = ERR_reason_error_string(code);
    return reason != nullptr ? reason : fmt::format("OpenSSL error {:x}", code);
}

void require(long result, std::string_view what, const std::string& subject) {
    if (result != 1)
        throw std::runtime_error(
            fmt::format("cannot use the {} {}: {}", what, printable(subject), queued_error()));
}

/// The slot in which a context keeps the host name that its sessions ask for.
int server_name_slot() {
    static const int slot = SSL_CTX_get_ex_new_index(
        0, nullptr, nullptr, nullptr,
        [](void*, void* name, CRYPTO_EX_DATA*, int, long, void*) { OPENSSL_free(name); });
    return slot;
}

// libmosquitto makes its sessions itself, and is given an address. So the name is set as each handshake
// starts.
void set_server_name(const SSL* ssl, int where, int /*result*/) {
    if ((where & SSL_CB_HANDSHAKE_START) == 0) return;
    SSL_set_tlsext_host_name(const_cast<SSL*>(ssl),
                             SSL_CTX_get_ex_data(SSL_get_SSL_CTX(ssl), server_name_slot()));
}

}  // namespace

void FreeSsl::operator()(ssl_st* ssl) const { SSL_free(ssl); }

TlsContext::TlsContext(const config::Tls& settings, bool server)
    : context_(SSL_CTX_new(TLS_method()), SSL_CTX_free), server_(server) {
    SSL_CTX* context = get();
    if (context == nullptr) throw std::runtime_error("cannot set up TLS: " + queued_error());
    ERR_clear_error();
    SSL_CTX_set_min_proto_version(
        context, settings.version == config::TlsVersion::v1_3 ? TLS1_3_VERSION : TLS1_2_VERSION);
    // Each frame carries its own length, so a connection that is cut short cannot pass for a whole one.
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });  // never ask a terminal
    for (const std::string* path : {&settings.ca_cert_path, &settings.cert_path, &settings.key_path}) {
        try {
            config::require_plain_file(*path);
        } catch (const BadInput& fault) {
            throw std::runtime_error(fmt::format("cannot use {}: {}", printable(*path), fault.what()));
        }
    }
    if (!settings.ca_cert_path.empty()) {
        require(trust_file(SSL_CTX_get_cert_store(context), settings.ca_cert_path.c_str()), "CA certificate",
                settings.ca_cert_path);
    } else if (settings.verify) {
        trust_system(context);
    }
    if (!settings.cert_path.empty()) {
        require(SSL_CTX_use_certificate_chain_file(context, settings.cert_path.c_str()), "certificate",
                settings.cert_path);
        require(SSL_CTX_use_PrivateKey_file(context, settings.key_path.c_str(), SSL_FILETYPE_PEM), "key",
                settings.key_path);
        require(SSL_CTX_check_private_key(context), "key", settings.key_path);
    }
    SSL_CTX_set_verify(context,
                       settings.verify ? SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT : SSL_VERIFY_NONE,
                       nullptr);
}

TlsContext TlsContext::client(const config::Tls& settings, const std::string& host) {
    TlsContext result(settings, false);
    X509_VERIFY_PARAM* expected = SSL_CTX_get0_param(result.get());
    if (IpAddress::parse(host)) {
        require(X509_VERIFY_PARAM_set1_ip_asc(expected, host.c_str()), "host", host);
    } else {
        X509_VERIFY_PARAM_set_hostflags(expected, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
        // Neither a certificate nor the server name (RFC 6066, section 3) has an absolute name's last dot.
        const std::size_t size = host.size() - (host.ends_with('.') ? 1 : 0);
        require(X509_VERIFY_PARAM_set1_host(expected, host.c_str(), size), "host", host);
        SSL_CTX_set_ex_data(result.get(), server_name_slot(), OPENSSL_strndup(host.c_str(), size));
    }
    SSL_CTX_set_info_callback(result.get(), set_server_name);
    return result;
}

TlsContext TlsContext::server(const config::Tls& settings) { return {settings, true}; }

void TlsContext::prepare(const config::Tls& settings) {
    try {
        const TlsContext unused(settings, false);
    } catch (const std::runtime_error&) {
        return;
    }
}

Ssl TlsContext::start(int socket) const {
    Ssl ssl(SSL_new(get()));
    if (!ssl || SSL_set_fd(ssl.get(), socket) != 1) throw std::bad_alloc();
    server_ ? SSL_set_accept_state(ssl.get()) : SSL_set_connect_state(ssl.get());
    return ssl;
}

std::string distrust(long verdict) {
    return fmt::format("its certificate is not trusted: {}", X509_verify_cert_error_string(verdict));
}

std::string tls_failure(const ssl_st* ssl) {
    const std::string queued = queued_error();
    const long verdict = ssl != nullptr && SSL_get_verify_mode(ssl) != SSL_VERIFY_NONE
                             ? SSL_get_verify_result(ssl)
                             : X509_V_OK;
    if (verdict != X509_V_OK) return distrust(verdict);
    return queued.empty() ? queued : "TLS failed: " + queued;
}

std::optional<std::string> peer_role(const ssl_st* ssl) {
    const X509* certificate = SSL_get0_peer_certificate(ssl);
    const std::unique_ptr<ASN1_OBJECT, void (*)(ASN1_OBJECT*)> id(OBJ_txt2obj("1.3.6.1.4.1.50316.802.1", 1),
                                                                  ASN1_OBJECT_free);
    if (certificate == nullptr || !id) return std::nullopt;
    const int index = X509_get_ext_by_OBJ(certificate, id.get(), -1);
    if (index < 0) return "";
    if (X509_get_ext_by_OBJ(certificate, id.get(), index) >= 0) return std::nullopt;
    const ASN1_OCTET_STRING* value = X509_EXTENSION_get_data(X509_get_ext(certificate, index));
    const unsigned char* next = ASN1_STRING_get0_data(value);
    const unsigned char* end = next + ASN1_STRING_length(value);
    const std::unique_ptr<ASN1_STRING, void (*)(ASN1_STRING*)> role(
        d2i_ASN1_UTF8STRING(nullptr, &next, ASN1_STRING_length(value)), ASN1_STRING_free);
    if (!role || next != end) return std::nullopt;
    const unsigned char* text = ASN1_STRING_get0_data(role.get());
    return std::string(text, text + ASN1_STRING_length(role.get()));
}

}  // namespace coilgate::io
