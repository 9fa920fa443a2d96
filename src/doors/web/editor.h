// Shows and saves the configuration file. Reading, checking and writing happen on the worker.
#pragma once

#include "config/edit/edit.h"
#include "doors/web/gateway_control.h"
#include "doors/web/http.h"
#include "io/worker.h"

namespace coilgate::web {

class Editor {
public:
    using View = std::string (*)(const edit::File&);
    using Edit = edit::Edited (*)(const edit::File&, std::string_view json);

    Editor(GatewayControl& host, io::Worker& worker) : host_(host), worker_(worker) {}

    void show(const CallPtr& call, View view);
    /// Writes the new file aside, applies it, and only then puts it in place: each step can still be undone.
    void save(const CallPtr& call, Edit edit, std::string json);

private:
    struct Save;
    void apply(const std::shared_ptr<Save>& save);
    void finish(Save& save);

    GatewayControl& host_;
    io::Worker& worker_;
    std::size_t showing_ = 0;
};

}  // namespace coilgate::web
