// The owed replies in a file that is mapped into memory. So a request costs no system call, and the list is
// whole however the process ends. Each running gateway has a file of its own, and reads the others'.
#pragma once

#include "links/owed_replies.h"

namespace coilgate::links {

/// This process's list. The first call opens the file, so root makes it before becoming another user.
OwedReplies& reply_file();

}  // namespace coilgate::links
