#include "io/trust.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

#include "io/file_stamp.h"

namespace coilgate::io {
namespace {

/// A shorter file has a handful of certificates, and is read each time.
constexpr std::int64_t long_list_size = 8 * 1024;
constexpr std::size_t most_long_lists = 4;

struct ParsedList {
    std::string path;
    FileStamp stamp;
    std::shared_ptr<X509_STORE> store;
};

/// Null if it cannot be read. Only the event loop's thread calls it.
X509_STORE* parsed_list(const char* path, const FileStamp& stamp) {
    static std::vector<ParsedList> lists;
    std::erase_if(lists, [&](const ParsedList& list) { return list.path == path && list.stamp != stamp; });
    const auto found = std::ranges::find(lists, stamp, &ParsedList::stamp);
    if (found != lists.end()) return found->store.get();
    const std::shared_ptr<X509_STORE> store(X509_STORE_new(), X509_STORE_free);
    if (!store || X509_STORE_load_file(store.get(), path) != 1) return nullptr;
    if (lists.size() >= most_long_lists) lists.erase(lists.begin());
    lists.push_back({path, stamp, store});
    return store.get();
}

}  // namespace

// Contexts share the certificates but not the store, which would also keep what it finds in folders.
bool trust_file(x509_store_st* store, const char* path) {
    const FileStamp stamp = FileStamp::of(path);
    if (stamp.size < long_list_size) return X509_STORE_load_file(store, path) == 1;
    X509_STORE* parsed = parsed_list(path, stamp);
    if (parsed == nullptr) return false;
    const auto* objects = X509_STORE_get0_objects(parsed);
    for (int index = 0; index < sk_X509_OBJECT_num(objects); ++index) {
        const X509_OBJECT* object = sk_X509_OBJECT_value(objects, index);
        X509* certificate = X509_OBJECT_get0_X509(object);
        const int added = certificate != nullptr
                              ? X509_STORE_add_cert(store, certificate)
                              : X509_STORE_add_crl(store, X509_OBJECT_get0_X509_CRL(object));
        if (added != 1) return false;
    }
    return true;
}

void trust_system(ssl_ctx_st* context) {
    const char* chosen = std::getenv(X509_get_default_cert_file_env());
    trust_file(SSL_CTX_get_cert_store(context), chosen != nullptr ? chosen : X509_get_default_cert_file());
    SSL_CTX_set_default_verify_dir(context);
    SSL_CTX_set_default_verify_store(context);
    ERR_clear_error();  // a system need not have all three
}

}  // namespace coilgate::io
