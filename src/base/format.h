// fmt::format, from the lightest header that has it in the installed version of fmt.
#pragma once

#if __has_include(<fmt/base.h>)
#include <fmt/format.h>
#else
#include <fmt/core.h>
#endif
