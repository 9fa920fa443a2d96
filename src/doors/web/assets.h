// The files of assets/, which the build puts into the program.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "doors/web/http.h"

namespace coilgate::web {

struct Asset {
    std::string_view name;
    std::string_view packed;
    std::size_t size;
};

std::span<const Asset> assets();

/// For a path such as "/" or "/app.js".
std::optional<Response> asset(std::string_view path);

}  // namespace coilgate::web
