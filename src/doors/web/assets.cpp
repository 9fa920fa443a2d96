#include "doors/web/assets.h"

#include <algorithm>

#include "base/inflate.h"

namespace coilgate::web {

std::optional<Response> asset(std::string_view path) {
    if (!path.starts_with('/')) return std::nullopt;
    const std::string_view name = path == "/" ? "index.html" : path.substr(1);
    const auto found = std::ranges::find(assets(), name, &Asset::name);
    if (found == assets().end()) return std::nullopt;
    const std::string_view type = name.ends_with(".html")  ? "text/html; charset=utf-8"
                                  : name.ends_with(".css") ? "text/css; charset=utf-8"
                                  : name.ends_with(".js")  ? "text/javascript; charset=utf-8"
                                                           : "image/svg+xml";
    return Response{200, inflated(found->packed, found->size, Packing::gzip), type};
}

}  // namespace coilgate::web
