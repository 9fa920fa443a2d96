#include "config/edit/peers.h"

#include <algorithm>
#include <array>

#include "config/options.h"

namespace coilgate::edit {
namespace {

constexpr auto peer_members = std::to_array<std::string_view>({"name", "fingerprint"});

/// Rules that are switched off count too, or they would break on the day they are switched on.
void check_unnamed(Document& document, const Block& peer, const Field& blamed, std::string_view fate) {
    for (const Block* rule : document.sections("rule")) {
        if (rule->names("peer", peer.name()))
            blamed.error(fmt::format("{} cannot be {}: {} names it", peer.title(), fate, rule->title()));
    }
}

void set_peer(Document& document, Block* block, const Field& posted) {
    const std::string name = posted["name"].required().value().value_or("");
    const std::string fingerprint = posted["fingerprint"].required().value().value_or("");
    if (block == nullptr || name != block->name()) {
        const auto has_it = [&](const Block* other) { return other->name() == name; };
        if (!name.empty() && std::ranges::any_of(document.sections(), has_it))
            return posted["name"].error(fmt::format("the name {} is taken", quote(name)));
        if (!check_name(name, posted["name"])) return;
        if (block == nullptr) block = &document.add("peer", name);
        if (name != block->name()) check_unnamed(document, *block, posted["name"], "renamed");
        block->header.assign(name);
    }
    block->blame("", posted["name"].path());
    block->blame("fingerprint", posted["fingerprint"].path());
    if (config::plain_fingerprint(block->get("fingerprint").value_or("")) !=
        config::plain_fingerprint(fingerprint))
        block->set("fingerprint", fingerprint);
}

}  // namespace

void show_peers(Json& top, const config::Config& config) {
    if (config.peers.empty()) return;
    Json& list = top.add("peers", Json::array);
    for (const config::Peer& peer : config.peers) {
        Json& object = list.add("", Json::object);
        object.add_text("name", peer.name);
        object.add_text("fingerprint", peer.fingerprint);
    }
}

void set_peers(Editor& editor, const Field& list) {
    std::vector<Field> posted = list.array();
    std::erase_if(posted, [](const Field& field) { return !field.required().object(peer_members); });
    std::vector<Block*> unclaimed = editor.document.sections("peer");
    std::erase_if(unclaimed, [](const Block* block) { return !block->enabled(); });
    std::vector<Block*> blocks(posted.size());
    for (const bool by_name : {true, false}) {
        for (std::size_t index = 0; index < posted.size(); ++index) {
            const std::string wanted = by_name
                                           ? std::string(posted[index]["name"].peek())
                                           : config::plain_fingerprint(posted[index]["fingerprint"].peek());
            const auto found = std::ranges::find_if(unclaimed, [&](const Block* block) {
                return wanted == (by_name
                                      ? block->name()
                                      : config::plain_fingerprint(block->get("fingerprint").value_or("")));
            });
            if (blocks[index] != nullptr || found == unclaimed.end()) continue;
            blocks[index] = *found;
            unclaimed.erase(found);
        }
    }
    for (Block* block : unclaimed) {
        check_unnamed(editor.document, *block, list, "deleted");
        editor.document.remove(*block);
    }
    for (std::size_t index = 0; index < posted.size(); ++index)
        set_peer(editor.document, blocks[index], posted[index]);
}

}  // namespace coilgate::edit
