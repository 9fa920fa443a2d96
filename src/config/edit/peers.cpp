#include "config/edit/peers.h"

#include <algorithm>

#include "base/format.h"
#include "config/edit/member.h"
#include "config/value.h"

namespace coilgate::edit {
namespace {

/// A peer's fingerprint is shown and compared in one spelling.
std::string plain_value(const Member& member, const std::string& text) {
    return member.option->type == config::ValueType::fingerprint ? config::plain_fingerprint(text)
                                                                 : member.spell(text);
}

/// Rules that are switched off count too, or they would break on the day they are switched on.
void check_unnamed(Document& document, const Block& peer, const Field& blamed, std::string_view fate) {
    for (const Block* rule : document.sections("rule")) {
        if (rule->names("peer", peer.name()))
            blamed.error(fmt::format("{} cannot be {}: {} names it", peer.title(), fate, rule->title()));
    }
}

void set_peer(Document& document, Block* block, const Field& posted) {
    const std::string name = posted["name"].required().value().value_or("");
    std::vector<std::pair<Member, std::string>> values;
    for (const Member& member : members_of("peer")) {
        const Field field = posted[member.name];
        if (member.option.required) field.required();
        if (field.present() || member.always())
            values.emplace_back(member, field.value(member.kind()).value_or(""));
    }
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
    for (const auto& [member, value] : values) {
        const std::string_view option = member.option->name;
        block->blame(option, posted[member.name].path());
        const auto old = block->get(option);
        if (value.empty() && !member.option.required) {
            block->remove(option);
        } else if ((old ? plain_value(member, *old) : "") != plain_value(member, value)) {
            block->set(option, value);
        }
    }
}

}  // namespace

void show_peers(Json& top, Document& document) {
    Json list{Json::array, "", "peers"};
    for (const Block* block : document.sections("peer")) {
        if (!block->enabled()) continue;
        Json& object = list.add("", Json::object);
        object.add_text("name", block->name());
        for (const Member& member : members_of("peer")) {
            if (const auto written = block->get(member.option->name))
                object.add(member.name, member.kind(), plain_value(member, *written));
        }
    }
    if (!list.items.empty()) top.items.push_back(std::move(list));
}

void set_peers(Editor& editor, const Field& list) {
    std::vector<Field> posted = list.array();
    std::vector<std::string_view> names{"name"};
    for (const Member& member : members_of("peer")) names.push_back(member.name);
    std::erase_if(posted, [&](const Field& field) { return !field.required().object(names); });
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
