#include "doors/web/editor.h"

#include <openssl/evp.h>

#include <algorithm>

#include "base/text.h"

namespace coilgate::web {
namespace {

std::string tag_of(std::string_view bytes) {
    std::array<std::uint8_t, 32> digest{};
    EVP_Digest(bytes.data(), bytes.size(), digest.data(), nullptr, EVP_sha256(), nullptr);
    return '"' + to_hex(Bytes(digest).first(16)) + '"';
}

bool is_current(std::string_view if_match, std::string_view tag) {
    const auto tags = words(if_match, ", ");
    // A proxy that compresses marks the tag as weak.
    return tags.empty() || std::ranges::any_of(tags, [&](std::string_view each) {
               return each == "*" || each.ends_with(tag);
           });
}

std::string to_json(const std::vector<edit::Finding>& findings) {
    std::string text;
    for (const edit::Finding& each : findings) {
        text += fmt::format(R"({}{{"path":{},"message":{}}})", text.empty() ? "" : ",",
                            json_string(each.path), json_string(each.message));
    }
    return '[' + text + ']';
}

Response rejection(const std::vector<edit::Finding>& problems) {
    const edit::Finding& first = problems.at(0);
    return {400, fmt::format("{{\"error\":{},\"problems\":{}}}\n",
                             json_string(first.path + (first.path.empty() ? "" : ": ") + first.message),
                             to_json(problems))};
}

Response changed_meanwhile() { return error(412, "the file has changed since it was read"); }

/// Runs a step that reads or writes the file, and turns its failure into the response.
template <typename Step>
void guarded(Response& response, Step step) {
    try {
        step();
    } catch (const io::ConfigStore::Refused& reason) {
        response = rejection({{"", reason.what()}});
    } catch (const BadInput& fault) {
        response = error(409, fmt::format("the file on disk cannot be used: {}", fault.what()));
    } catch (const std::exception& fault) {
        response = error(500, fault.what());
    }
}

}  // namespace

struct Editor::Save {
    CallPtr call;
    Response response;
    std::optional<config::Config> config;
    std::map<std::string, std::string> listener_paths;
    std::optional<config::Config> before;
    std::string tag_before;
    bool staged = false;
};

void Editor::show(const CallPtr& call, View view) {
    if (showing_ == Http::most_connections) return call->reply(error(503, "the gateway is busy"));
    ++showing_;
    const auto response = std::make_shared<Response>();
    worker_.post(
        [response, view, &store = host_.store()] {
            guarded(*response, [&] {
                const std::string bytes = store.read();
                *response = {.body = view({bytes, store.path()}), .headers = {{"ETag", tag_of(bytes)}}};
            });
        },
        [this, call, response] {
            --showing_;
            call->reply(*response);
        });
}

void Editor::save(const CallPtr& call, Edit edit, std::string json) {
    if (!host_.begin_change()) return call->reply(error(409, "another change is under way; try again"));
    const auto save = std::make_shared<Save>();
    save->call = call;
    worker_.post(
        [save = save.get(), edit, json = std::move(json), &store = host_.store(),
         if_match = std::string(call->header("if-match"))] {
            guarded(save->response, [&] {
                const std::string bytes = store.read();
                save->tag_before = tag_of(bytes);
                if (!is_current(if_match, save->tag_before)) {
                    save->response = changed_meanwhile();
                    return;
                }
                edit::Edited edited = edit({bytes, store.path()}, json);
                if (!edited.config) {
                    save->response = rejection(edited.errors);
                    return;
                }
                if (edited.bytes != bytes) {
                    store.stage(edited.bytes);
                    save->staged = true;
                }
                save->config = std::move(edited.config);
                save->listener_paths = std::move(edited.listener_paths);
                save->response = {
                    .body = fmt::format("{{\"ok\":true,\"warnings\":{}}}\n", to_json(edited.warnings)),
                    .headers = {{"ETag", tag_of(edited.bytes)}}};
            });
        },
        [this, save] { apply(save); });
}

void Editor::apply(const std::shared_ptr<Save>& save) {
    if (!save->config) return finish(*save);
    try {
        save->before = host_.config();
        host_.apply(*save->config);
    } catch (const ListenerFailure& fault) {
        save->response = rejection({{save->listener_paths[fault.listener], fault.what()}});
        return finish(*save);
    } catch (const std::runtime_error& fault) {
        save->response = rejection({{"", fault.what()}});
        return finish(*save);
    }
    if (!save->staged) return finish(*save);
    worker_.post(
        [save = save.get(), &store = host_.store()] {
            guarded(save->response, [&] {
                if (tag_of(store.read()) == save->tag_before) return store.commit();
                save->response = changed_meanwhile();
            });
        },
        [this, save] {
            if (save->response.status != 200) guarded(save->response, [&] { host_.apply(*save->before); });
            finish(*save);
        });
}

void Editor::finish(Save& save) {
    const int status = save.response.status;
    if (status == 500 || (status == 200 && save.staged)) {
        log::write(status == 200 ? log::Level::info : log::Level::error, "http {}: {} {}",
                   save.call->client.to_string(), status == 200 ? "saved" : "could not save",
                   host_.config().path);
    }
    if (save.staged) host_.store().discard();
    host_.end_change();
    save.call->reply(save.response);
}

}  // namespace coilgate::web
