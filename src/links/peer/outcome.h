// A peer's reply as a result at this gateway.
#pragma once

#include "io/tunnel/message.h"
#include "router/request.h"

namespace coilgate::peers {

router::Result result_of(const Frame& reply);

}  // namespace coilgate::peers
