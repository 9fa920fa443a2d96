#include "io/broker/guarded_read.h"

#include <mosquitto.h>

#include <csetjmp>
#include <cstdio>
#include <cstdlib>
#include <cstring>

// Debian 12 has such a library. The systems with musl have a later one.
#ifdef __GLIBC__

namespace {

thread_local std::jmp_buf* way_out_of_library = nullptr;

}  // namespace

/// Replaces the C library's function behind assert(). The jump passes only libmosquitto's own frames: the
/// gateway's callbacks reach that assertion only by publishing too large a message, which they never do.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)
extern "C" [[gnu::used, gnu::noreturn]] void __assert_fail(const char* assertion, const char* file,
                                                           unsigned line, const char* function) noexcept {
    if (way_out_of_library != nullptr && function != nullptr && std::strcmp(function, "log__printf") == 0)
        std::longjmp(*way_out_of_library, 1);
    std::fprintf(stderr, "%s:%u: the assertion '%s' has failed\n", file, line, assertion);
    std::abort();
}

int coilgate::mqtt::guarded_read(mosquitto* handle) {
    std::jmp_buf here;
    if (setjmp(here) != 0) {
        way_out_of_library = nullptr;
        return MOSQ_ERR_MALFORMED_PACKET;
    }
    way_out_of_library = &here;
    const int result = mosquitto_loop_read(handle, 1);
    way_out_of_library = nullptr;
    return result;
}

#else

int coilgate::mqtt::guarded_read(mosquitto* handle) { return mosquitto_loop_read(handle, 1); }

#endif
