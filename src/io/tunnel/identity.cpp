#include "io/tunnel/identity.h"

#include <fcntl.h>
#include <grp.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <pwd.h>
#include <sys/stat.h>

#include <array>

#include "base/descriptor.h"
#include "config/file.h"
#include "io/system_error.h"

namespace coilgate::peers {
namespace {

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

std::string fingerprint_of(const X509* certificate) {
    unsigned char* der = nullptr;
    const int size = i2d_PUBKEY(X509_get0_pubkey(certificate), &der);
    std::array<std::uint8_t, 32> digest{};
    const bool done = size > 0 && EVP_Digest(der, static_cast<std::size_t>(size), digest.data(), nullptr,
                                             EVP_sha256(), nullptr) == 1;
    OPENSSL_free(der);
    return done ? to_hex(digest) : "";
}

/// The handshake proves that the other end has the certificate's key, and nothing else in it counts: not its
/// dates either, since routers boot with the wrong one.
int check_pin(X509_STORE_CTX* store, void* /*unused*/) {
    const auto* ssl =
        static_cast<SSL*>(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
    if (fingerprint_of(X509_STORE_CTX_get0_cert(store)) == *static_cast<std::string*>(SSL_get_app_data(ssl)))
        return 1;
    X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_REJECTED);
    return 0;
}

/// Who must read a key that root makes: the gateway's user, or the service account whose group has the
/// folder.
const passwd* reader_of(const std::string& user, const std::string& folder) {
    if (!user.empty()) return getpwnam(user.c_str());
    struct stat status {};
    const group* owners = stat(folder.c_str(), &status) == 0 ? getgrgid(status.st_gid) : nullptr;
    return owners != nullptr && (status.st_mode & S_IWGRP) != 0 ? getpwnam(owners->gr_name) : nullptr;
}

/// The file appears whole or not at all, and never replaces one that another process has made meanwhile.
void make_key(const config::Gateway& settings) {
    const std::string& path = settings.key_path;
    const std::string folder = path.substr(0, path.rfind('/') + 1);
    mkdir(folder.c_str(), 0755);
    std::string staged = folder + ".key-XXXXXX";
    const Descriptor file(mkostemp(staged.data(), O_CLOEXEC));
    const std::string failure = "cannot make the key " + printable(path);
    if (!file) io::fail(failure);
    const Owned<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"), EVP_PKEY_free);
    const Owned<BIO> output(BIO_new_fd(file.get(), BIO_NOCLOSE), BIO_vfree);
    const passwd* reader = geteuid() == 0 ? reader_of(settings.user, folder) : nullptr;
    errno = ENOTSUP;
    const bool made =
        key &&
        PEM_write_bio_PrivateKey(output.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr) == 1 &&
        (reader == nullptr || fchown(file.get(), reader->pw_uid, reader->pw_gid) == 0) &&
        fsync(file.get()) == 0 && (link(staged.c_str(), path.c_str()) == 0 || errno == EEXIST);
    const int error = errno;
    unlink(staged.c_str());
    errno = error;
    if (!made) io::fail(failure);
    fsync(Descriptor(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)).get());
}

Owned<EVP_PKEY> read_key(const std::string& path) {
    std::string text = config::read_file(path);
    // Through an editor or a mail on Windows, it may have any encoding.
    text = config::normalise_text(text);
    const Owned<BIO> input(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_vfree);
    const auto no_password = [](char*, int, int, void*) { return -1; };
    Owned<EVP_PKEY> key(PEM_read_bio_PrivateKey(input.get(), nullptr, no_password, nullptr), EVP_PKEY_free);
    OPENSSL_cleanse(text.data(), text.size());
    if (!key) throw BadInput("it is not a private key in PEM, without a password");
    return key;
}

/// TLS carries a key only within a certificate.
Owned<X509> wrap(EVP_PKEY* key) {
    Owned<X509> certificate(X509_new(), X509_free);
    X509* bare = certificate.get();
    const bool made = bare != nullptr && ASN1_TIME_set(X509_getm_notBefore(bare), 0) != nullptr &&
                      ASN1_TIME_set_string(X509_getm_notAfter(bare), "99991231235959Z") == 1 &&
                      X509_set_pubkey(bare, key) == 1 && X509_sign(bare, key, nullptr) > 0;
    if (!made) throw BadInput("it is not a key that can sign");
    return certificate;
}

}  // namespace

Identity::Identity(const config::Gateway& settings)
    : context_(io::TlsContext::server({.version = config::TlsVersion::v1_3, .verify = false})) {
    if (access(settings.key_path.c_str(), F_OK) != 0 && errno == ENOENT) make_key(settings);
    SSL_CTX* context = context_.get();
    try {
        const auto key = read_key(settings.key_path);
        const auto certificate = wrap(key.get());
        if (SSL_CTX_use_cert_and_key(context, certificate.get(), key.get(), nullptr, 1) != 1)
            throw BadInput(io::tls_failure(nullptr));
        fingerprint_ = fingerprint_of(certificate.get());
    } catch (const BadInput& fault) {
        ERR_clear_error();
        throw std::runtime_error(
            fmt::format("cannot use the key {}: {}", printable(settings.key_path), fault.what()));
    }
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
    SSL_CTX_set_cert_verify_callback(context, check_pin, nullptr);
    SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_clear_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE);
}

io::Ssl Identity::start(bool calls, const std::string& other) const {
    io::Ssl ssl(SSL_new(context_.get()));
    if (ssl) SSL_set_bio(ssl.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    if (!ssl || SSL_get_rbio(ssl.get()) == nullptr || SSL_get_wbio(ssl.get()) == nullptr ||
        SSL_set_app_data(ssl.get(), const_cast<std::string*>(&other)) != 1) {
        throw std::bad_alloc();
    }
    calls ? SSL_set_connect_state(ssl.get()) : SSL_set_accept_state(ssl.get());
    return ssl;
}

}  // namespace coilgate::peers
