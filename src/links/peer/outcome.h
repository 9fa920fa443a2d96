// A result at one gateway as the reply to its peer, and that reply as a result there.
#pragma once

#include "io/tunnel/message.h"
#include "router/request.h"

namespace coilgate::peers {

/// Only the kind travels: the words would tell the caller of rules and addresses that are not its business.
Frame::Kind outcome_of(const router::Result& result);

router::Result result_of(const Frame& reply);

}  // namespace coilgate::peers
