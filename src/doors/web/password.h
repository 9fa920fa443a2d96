#pragma once

#include <string>
#include <string_view>

#include "base/arguments.h"
#include "config/model.h"

namespace coilgate::web {

inline constexpr std::size_t longest_password = 256;

/// Slow on purpose.
bool matches(const config::PasswordHash& hash, std::string_view password);

/// 32 random bytes in hex.
std::string random_token();
/// A fast digest of a secret, under a key that only this process has. Comparing two gives no secret away.
std::string fingerprint(std::string_view secret);

Command passwd_command();

}  // namespace coilgate::web
