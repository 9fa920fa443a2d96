#include "import/home_assistant.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"
#include "import/home_assistant_entity.h"

namespace coilgate::importers {
namespace {

constexpr std::string_view platforms = "sensors binary_sensors switches";
constexpr std::string_view other_platforms = "climates covers fans lights";

// NOLINTBEGIN(misc-no-recursion): `depth` bounds it
class HubReader {
public:
    HubReader(const Choices& choices, Drafts& drafts) : choices_(choices), drafts_(drafts) {}

    void run(const YamlNode& documents) {
        for (const YamlNode* document : documents.items) {
            if (!search(*document, 0)) read_hubs(*document);
        }
        if (drafts_.hubs.empty() && drafts_.notes.empty())
            throw BadInput("it is YAML, but has neither a key 'modbus' nor a list of hubs");
        if (drafts_.units.empty() && drafts_.notes.empty())
            throw BadInput("its hubs have no entities; the old form with 'platform: modbus' is not read");
        for (UnitDraft& unit : drafts_.units) {
            if (drafts_.hubs.size() > 1) unit.unit.name.insert(0, drafts_.hubs[unit.unit.hub].name + '/');
        }
    }

private:
    /// In a configuration, or in its packages. Returns whether there is a key `modbus`.
    bool search(const YamlNode& node, unsigned depth) {
        if (node.kind != YamlNode::map || depth > 3) return false;
        bool found = false;
        const Settings settings(node, steps_);
        for (const auto& [key, value] : settings.entries()) {
            if (key == "modbus" || key.starts_with("modbus ")) {
                read_hubs(*value);
                found = true;
            } else {
                found = search(*value, depth + 1) || found;
            }
        }
        return found;
    }

    /// The maps of a list, or the one map that stands for a list.
    std::vector<const YamlNode*> maps_in(const YamlNode& node) {
        if (!node.tag.empty()) {
            drafts_.notes.push_back({node.line, fmt::format("{} is not in this file; import it by itself",
                                                            quote(node.tag + ' ' + node.text))});
        }
        if (node.kind == YamlNode::map) return {&node};
        steps_.take(node.items.size());
        std::vector<const YamlNode*> maps;
        for (const YamlNode* item : node.items) {
            if (item->kind == YamlNode::map) {
                maps.push_back(item);
            } else if (!item->text.empty() || !item->items.empty()) {
                drafts_.notes.push_back({item->line, "left out, since it is no entity or hub"});
            }
        }
        return maps;
    }

    void read_hubs(const YamlNode& node) {
        bool has_entities = false;
        for (const YamlNode* map : maps_in(node)) {
            const Settings hub(*map, steps_);
            if (hub.has("address")) {
                has_entities = true;
            } else if (hub.has("port") ||
                       std::ranges::any_of(words(platforms), [&](auto key) { return hub.has(key); })) {
                read_hub(hub);
            }
        }
        if (!has_entities) return;
        drafts_.notes.push_back({node.line, "a list of entities without a hub is taken as sensors"});
        drafts_.hubs.push_back({"modbus_hub", {}, {"host"}});
        read_entities("sensors", node);
    }

    void read_hub(const Settings& settings) {
        if (drafts_.hubs.size() == most_units)
            throw PastLimit(fmt::format("it has more than {} hubs", most_units));
        const YamlNode* name = settings.find("name");
        drafts_.hubs.push_back({name != nullptr ? name->text.substr(0, 64) : "modbus_hub"});
        read_link(settings, drafts_.hubs.back());
        for (const std::string_view platform : words(platforms)) {
            if (const YamlNode* list = settings.find(platform)) read_entities(platform, *list);
        }
        for (const std::string_view platform : words(other_platforms)) {
            const YamlNode* list = settings.find(platform);
            for (const YamlNode* each : list != nullptr ? maps_in(*list) : std::vector<const YamlNode*>())
                add_note(each->line, fmt::format("left out: {} are not imported", platform));
        }
    }

    void add_note(unsigned line, std::string text) {
        count(1);
        drafts_.notes.push_back({line, std::move(text)});
    }

    void count(std::size_t entities) {
        if ((entities_ += entities) > most_rows)
            throw PastLimit(fmt::format("it has more than {} entities", most_rows));
    }

    static void read_link(const Settings& settings, Hub& hub) {
        const auto take = [&](const char* option, const char* key, bool is_needed, std::uint32_t times = 0) {
            try {
                const auto number = times > 0 ? settings.number(key) : std::nullopt;
                const std::string value = number
                                              ? (*number * profile::Exact::whole(times)).rounded().to_string()
                                              : settings.text(key);
                if (!value.empty() && printable(value) == value) {
                    hub.link.emplace_back(option, value);
                    return;
                }
            } catch (const BadInput&) {
                // It is a secret, or no number. Where the link needs it, the user is told.
            }
            if (is_needed) hub.missing.emplace_back(option);
        };
        const auto word = [&](const char* key) {
            return settings.find(key) != nullptr ? settings.find(key)->text : "";
        };
        if (word("type") == "serial") {
            hub.link.emplace_back("type", word("method") == "ascii" ? "ascii" : "rtu");
            take("device", "port", true);
            take("baudrate", "baudrate", true, 1);
            take("parity", "parity", true);
            take("data_bits", "bytesize", false, 1);
            take("stop_bits", "stopbits", false, 1);
        } else {
            hub.link.emplace_back("type", word("type") == "rtuovertcp" ? "rtu_over_tcp"
                                          : word("type") == "udp"      ? "udp"
                                                                       : "tcp");
            take("host", "host", true);
            take("port", "port", true, 1);
            if (word("type") != "udp") take("connect_delay", "delay", false, 1000);
        }
        take("timeout", "timeout", false, 1000);
        take("request_delay", "message_wait_milliseconds", false, 1);
    }

    /// A secret ID still tells one unit from another.
    UnitDraft& unit_of(const Settings& entity) {
        const char* key = entity.find("slave") != nullptr ? "slave" : "device_address";
        const YamlNode* node = entity.find(key);
        if (node != nullptr && !node->tag.empty())
            return drafts_.unit(node->text.substr(0, 64), drafts_.hubs.size() - 1);
        const std::uint32_t id = entity.whole(key, 1);
        if (id > UINT8_MAX) throw BadInput(fmt::format("{} is no unit ID", id));
        UnitDraft& unit = drafts_.unit(std::to_string(id), drafts_.hubs.size() - 1);
        unit.unit.id = static_cast<std::uint8_t>(id);
        return unit;
    }

    void read_entities(std::string_view platform, const YamlNode& list) {
        for (const YamlNode* map : maps_in(list)) {
            const Settings entity(*map, steps_);
            const YamlNode* name = entity.find("name");
            const PointDraft point{.line = map->line,
                                   .label = name != nullptr ? name->text.substr(0, 400) : ""};
            try {
                UnitDraft& unit = unit_of(entity);
                const std::size_t before = unit.points.size();
                read_entity(platform, entity, point, choices_.writable, unit, steps_);
                count(unit.points.size() - before);
            } catch (const BadInput& fault) {
                add_note(point.line, fmt::format("{}: left out: {}", quote(point.label), fault.what()));
            }
        }
    }

    const Choices& choices_;
    Drafts& drafts_;
    Steps steps_;
    std::size_t entities_ = 0;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

void read_home_assistant(std::string_view text, const Choices& choices, Drafts& drafts) {
    // Text from a forum has no-break spaces, and fences around it.
    HubReader(choices, drafts).run(parse_yaml(replaced(replaced(text, "\xC2\xA0", " "), "```", "#")).front());
}

}  // namespace coilgate::importers
