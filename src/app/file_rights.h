// Who besides root can change a file. Root must not do the bidding of such a file.
#pragma once

#include <string>

namespace coilgate::app {

/// Whether the account can put another file at `path`, through any folder on the way to it.
bool may_replace(const std::string& user, const std::string& path);

/// The service's account, if it can change the file: the one whose group may write in a folder of root's, as
/// the Debian package has it, or else `user`. Empty if neither can.
std::string account_that_writes(const std::string& path, const std::string& user);

}  // namespace coilgate::app
