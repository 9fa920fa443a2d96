// What follows an attempt. This is the only place that may send a request a second time.
#pragma once

#include "router/attempt.h"

namespace coilgate::router {

/// How an attempt has come to its result.
enum class Ending : std::uint8_t {
    exchanged,   ///< it was sent, and its link has finished it
    idle_close,  ///< as exchanged, but the device may have closed a used connection before it saw the request
    link_unopened,  ///< it is queued, and its link could not be opened
    left_channel,   ///< it has no further try on its route
};

enum class Step : std::uint8_t {
    answer,
    linger,     ///< answer, but hold the origin's later requests for as long as this one may still arrive
    retry,      ///< on the same route, as one of the link's `retries`
    reconnect,  ///< on the same route, once, whatever `retries` says
    fail_over,  ///< to Job::next_route()
    wait,       ///< for another attempt of the same read, which is still under way
};

/// For the attempt of a job. It changes nothing.
Step next_step(const Attempt& attempt, const Result& result, Ending ending, TimePoint now);

}  // namespace coilgate::router
