#include "io/broker/guarded_read.h"

#include <mosquitto.h>

#include <csetjmp>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace {

thread_local std::jmp_buf* way_out_of_library = nullptr;

}  // namespace

/// Replaces the C library's function behind assert(). The jump passes only libmosquitto's own frames: the
/// gateway's callbacks reach that assertion only by publishing too large a message, which they never do.
/// It has a name of its own in C++, since glibc and musl declare that function differently.
[[gnu::used, noreturn]] void on_failed_assertion(const char* assertion, const char* file, unsigned line,
                                                 const char* function) asm("__assert_fail");

void on_failed_assertion(const char* assertion, const char* file, unsigned line, const char* function) {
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
