// The routing JSON as a whole, and which section each of its mappings stands for.
#include "config/edit/routing.h"

#include <algorithm>
#include <set>

#include "base/format.h"
#include "base/text.h"
#include "config/edit/connection.h"
#include "config/edit/peers.h"
#include "config/edit/units.h"

namespace coilgate::edit {
namespace {

constexpr auto top_members = std::to_array<std::string_view>(
    {"enabled", "diagnostics_enabled", "mappings", "logical_id_failover_mappings", "peers"});
constexpr auto mapping_members =
    std::to_array<std::string_view>({"name", "master", "type", "connection", "link", "policy", "unit_ids"});

struct PostedMapping {
    Field field;
    bool master = false;
    std::string name;  ///< empty if it has none
    const Mapping* old = nullptr;
};

class MappingEdit {
public:
    MappingEdit(Editor& editor, UnitEdit& units)
        : editor_(editor), units_(units), old_(mappings_of(editor)), claimed_(old_.size()) {}

    void run(const Field& list) {
        for (const Field& field : list.array()) read(field);
        match([&](const PostedMapping& posted, const Mapping& old) {
            return !posted.name.empty() && posted.name == shown(old.block->name());
        });
        match_addresses();
        for (std::size_t index = 0; index < old_.size(); ++index) {
            if (claimed_[index]) continue;
            freed_names_.push_back({old_[index].block->name(), &old_[index], list.path()});
            editor_.document.remove(*old_[index].block);
        }
        for (const Block* block : editor_.document.sections())
            taken_.insert({block->header.value, block->name()});
        for (PostedMapping& posted : posted_) name(posted);
        for (PostedMapping& posted : posted_) write(posted);
        if (editor_.report.errors.empty()) check_references();
    }

private:
    /// The name of a mapping that is deleted or renamed.
    struct FreedName {
        std::string name;
        const Mapping* mapping;
        std::string path;
    };

    void read(const Field& field) {
        if (!field.required().object(mapping_members)) return;
        const bool master = field["master"].flag().value_or(false);
        if (const Field fingerprint = field["connection"]["fingerprint"]; master && fingerprint.given())
            return fingerprint.unsupported(
                "a listener has none; list a gateway that may use this one under 'peers'");
        posted_.push_back({field, master, field["name"].value().value_or("")});
    }

    template <typename Same>
    void match(Same same) {
        for (PostedMapping& posted : posted_) {
            for (std::size_t index = 0; index < old_.size() && posted.old == nullptr; ++index) {
                if (claimed_[index] || old_[index].master != posted.master || !same(posted, old_[index]))
                    continue;
                claimed_[index] = true;
                posted.old = &old_[index];
            }
        }
    }

    /// Links can share an address, and listeners on different interfaces too, so the closest fit goes first.
    void match_addresses() {
        for (const bool closely : {true, false}) {
            match([&](const PostedMapping& posted, const Mapping& old) {
                return same_address(old, posted.field["connection"], editor_.config.path) &&
                       (!closely || resembles(posted.field, old));
            });
        }
    }

    bool resembles(const Field& posted, const Mapping& old) const {
        if (old.master) {
            // A TCP and a UDP listener may have the same port.
            return posted["connection"]["interface"].peek() == old.block->get("interface").value_or("") &&
                   posted["type"].peek().ends_with("udp") == old.port->traits().datagrams;
        }
        const std::string name = old.block->name();
        return std::ranges::any_of(editor_.config.units, [&](const config::Unit& unit) {
            return unit.link == name && lists(posted["unit_ids"], number(unit.logical));
        });
    }

    static bool lists(const Field& unit_ids, unsigned logical) {
        return unit_ids.is(Json::array) && std::ranges::any_of(unit_ids.array(), [&](const Field& item) {
                   return to_unsigned((item.is(Json::object) ? item["logical"] : item).peek()) == logical;
               });
    }

    /// Checks a posted name that is new, and renames the section that it was matched to.
    void name(PostedMapping& posted) {
        Block* block = posted.old != nullptr ? posted.old->block : nullptr;
        if (posted.name.empty() || (block != nullptr && posted.name == shown(block->name()))) return;
        const Field field = posted.field["name"];
        const bool is_free = taken_.insert(posted.name).second;
        if (!is_free) field.error(fmt::format("the name {} is taken", quote(posted.name)));
        if (!is_free || !check_name(posted.name, field)) return posted.name.clear();
        if (block == nullptr) return;
        freed_names_.push_back({block->name(), posted.old, field.path()});
        for (Block* unit : editor_.document.sections("unit")) {
            if (!posted.master && unit->get("link") == block->name()) unit->set("link", posted.name);
        }
        if (block->has("id")) return block->set("id", posted.name);
        block->header.assign(posted.name);
    }

    std::string make_name(std::string_view type) {
        for (;;) {
            std::string name =
                fmt::format("{}{}", type, ++(type == "link" ? links_named_ : listeners_named_));
            if (std::ranges::find(freed_names_, name, &FreedName::name) == freed_names_.end() &&
                taken_.insert(name).second)
                return name;
        }
    }

    void write(const PostedMapping& posted) {
        const Field& field = posted.field;
        const std::string_view section = posted.master ? "listener" : "link";
        Block& block =
            posted.old != nullptr
                ? *posted.old->block
                : editor_.document.add(section, posted.name.empty() ? make_name(section) : posted.name);
        block.blame("", field.path());
        const config::Transport type = posted_type(field, posted.old);
        if (posted.old == nullptr && type == config::Transport::tcp && !field["type"].given())
            check_tls_stays(posted);
        set_connection(block, field, type, posted.old);

        if (block.type() != "link") {
            set_policy(block, field["policy"]);
        } else if (field["policy"].given()) {
            field["policy"].unsupported("only a listener or a serial_gateway has a policy");
        }
        if (posted.master) {
            set_link(block, posted);
            if (!field["unit_ids"].array().empty()) field["unit_ids"].unsupported("only a link has unit IDs");
            return;
        }
        if (field["link"].given()) field["link"].unsupported("only a listener names a link");
        const auto* old =
            posted.old != nullptr ? static_cast<const config::Link*>(posted.old->port) : nullptr;
        units_.want(field["unit_ids"], {block.name(), type, old});
    }

    /// A script that gives no names knows nothing of `link` either, and must not remove it unawares.
    void set_link(Block& block, const PostedMapping& posted) {
        const Field field = posted.field["link"];
        block.blame("link", field.path());
        if (!field.present() && posted.name.empty()) return;
        std::string link = field.value().value_or("");
        if (link.empty()) return block.remove("link");
        if (link != shown(block.get("link").value_or(""))) block.set("link", link);
    }

    /// Without a name, a TLS mapping with a new address looks like one deleted and a plain one added.
    void check_tls_stays(const PostedMapping& posted) const {
        for (const FreedName& gone : freed_names_) {
            const Mapping& old = *gone.mapping;
            if (!old.block->removed || old.master != posted.master ||
                old.port->type != config::Transport::tls)
                continue;
            return posted.field["type"].error(fmt::format(
                "this would replace the TLS {} by plain TCP; give its name to keep it, or the type",
                old.block->title()));
        }
    }

    /// Sections that are switched off count too, or they would break on the day they are switched on.
    void check_references() {
        for (const Block* block : editor_.document.sections()) {
            if (block->type() != "rule" && block->type() != "listener") continue;
            for (const FreedName& gone : freed_names_) {
                if (!block->names(gone.mapping->master ? "via" : "link", gone.name)) continue;
                editor_.report.error(
                    gone.path,
                    fmt::format("{} {} cannot be {}: {}{} names it", gone.mapping->block->type(),
                                quote(gone.name), gone.mapping->block->removed ? "deleted" : "renamed",
                                block->title(), block->enabled() ? "" : ", which is switched off,"));
            }
        }
    }

    Editor& editor_;
    UnitEdit& units_;
    std::vector<Mapping> old_;
    std::vector<bool> claimed_;
    std::vector<PostedMapping> posted_;
    std::vector<FreedName> freed_names_;
    std::set<std::string> taken_;
    unsigned links_named_ = 0;
    unsigned listeners_named_ = 0;
};

void set_switch(Document& document, std::string_view option, const Field& field) {
    const auto on = field.flag();
    const auto gateways = document.sections("gateway");
    if (!on || (*on && gateways.empty())) return;
    Block& gateway = gateways.empty() ? document.add("gateway", "") : *gateways[0];
    gateway.blame(option, field.path());
    gateway.set_flag(option, *on);
}

}  // namespace

void edit_routing(Editor& editor, const Field& posted) {
    if (!posted.object(top_members)) return;
    set_switch(editor.document, "enabled", posted["enabled"]);
    set_switch(editor.document, "diagnostics", posted["diagnostics_enabled"]);
    UnitEdit units(editor);
    if (posted["mappings"].given()) {
        MappingEdit(editor, units).run(posted["mappings"]);
    } else {
        units.keep_all();
    }
    units.want_failovers(posted["logical_id_failover_mappings"]);
    units.write();
    if (posted["peers"].given()) set_peers(editor, posted["peers"]);
}

std::string routing_json(const File& file) {
    Editor editor(file);
    Json top{Json::object};
    top.add_flag("enabled", editor.config.gateway.enabled);
    top.add_flag("diagnostics_enabled", editor.config.gateway.diagnostics);
    Json& list = top.add("mappings", Json::array);
    for (const Mapping& mapping : mappings_of(editor)) {
        const Block& block = *mapping.block;
        Json& object = list.add("", Json::object);
        object.add_text("name", block.name());
        if (mapping.master) object.add_flag("master", true);
        object.add_text("type", name_of(mapping.port->type));
        object.items.push_back(show_connection(mapping));
        if (const auto link = block.get("link")) object.add_text("link", *link);
        if (block.has("policy")) show_policy(object, "policy", block);
        if (!mapping.master) show_units(object, editor.config, block.name());
    }
    show_failovers(top, editor.config);
    show_peers(top, editor.document);
    return top.dump();
}

Edited set_routing(const File& file, std::string_view json) { return Editor(file).apply(json, edit_routing); }

}  // namespace coilgate::edit
