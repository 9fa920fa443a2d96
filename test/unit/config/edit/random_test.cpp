// Chains of random changes to a file of every odd form.
#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

#include "base/text.h"
#include "config/edit/editing.h"
#include "config/edit/json.h"

namespace coilgate::edit {
namespace {

Json& at(Json& object, const std::string& member) {
    return object.items.at(static_cast<std::size_t>(std::ranges::find(object.items, member, &Json::name) -
                                                    object.items.begin()));
}

unsigned logical_of(const Json& unit) {
    return parse_number(unit.kind == Json::object ? unit.items.at(0).text : unit.text, 0, 255);
}

/// The pieces between blank lines.
std::vector<std::string> paragraphs(const std::string& text) {
    std::vector<std::string> found(1);
    for (const std::string_view line : split(text, '\n')) {
        if (line.empty()) found.emplace_back();
        if (!line.empty()) found.back().append(line) += '\n';
    }
    std::erase(found, "");
    return found;
}

class Changer {
public:
    explicit Changer(unsigned seed) : random_(seed) {}

    unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }

    /// Makes one change in the form that GET has. Returns the link that it concerns, if any.
    std::string change(Json& top) {
        auto& mappings = at(top, "mappings").items;
        const std::size_t index = 1 + below(mappings.size() - 1);
        Json& mapping = mappings[index];
        std::string name = at(mapping, "name").text;
        auto& units = at(mapping, "unit_ids").items;
        switch (below(7)) {
        case 0: retype(mapping); break;
        case 1:
            name = "new" + std::to_string(++count_);
            mappings.push_back(
                parse_json(json("{`name`:`" + name + "`,`type`:``,`connection`:{},`unit_ids`:[]}")));
            retype(mappings.back());
            break;
        case 2:
            if (name != "plc") mappings.erase(mappings.begin() + static_cast<std::ptrdiff_t>(index));
            break;
        case 3:
            if (!units.empty()) units.erase(units.begin() + below(units.size()));
            break;
        case 4: name = fail_over(top); break;
        default: put_unit(top, mapping);
        }
        const auto links = links_by_unit(top);
        std::erase_if(at(top, "logical_id_failover_mappings").items, [&](const Json& pair) {
            return !links.contains(logical_of(pair.items[0])) || !links.contains(logical_of(pair.items[1]));
        });
        return name;
    }

    static std::map<unsigned, std::string> links_by_unit(Json& top) {
        std::map<unsigned, std::string> links;
        for (Json& mapping : at(top, "mappings").items) {
            if (mapping.find("master") != nullptr) continue;
            for (const Json& unit : at(mapping, "unit_ids").items)
                links[logical_of(unit)] = at(mapping, "name").text;
        }
        return links;
    }

private:
    void retype(Json& mapping) {
        const std::vector<std::string> types{"rtu", "ascii", "tcp", "tls", "rtu_over_tcp"};
        const unsigned type = at(mapping, "name").text == "line-2" ? 0 : below(types.size());
        const std::string id = std::to_string(++count_);
        Json connection = parse_json(json(
            type < 2 ? "{`dev`:`/d '#;" + id + "`,`baudrate`:19200,`parity`:`O`,`databits`:8,`stopbits`:1}"
                     : "{`host`:`h" + id + "`,`port`:" + (below(2) == 0 ? "502}" : "802}")));
        const Json& old = at(mapping, "connection");
        if (const Json* echo = old.find("local_echo"); echo != nullptr && type != 2 && type != 3)
            connection.items.push_back(*echo);
        if (const Json* path = old.find("ca_cert_path"); path != nullptr && type == 3)
            connection.items.push_back(*path);
        at(mapping, "connection").items = connection.items;
        at(mapping, "type").text = types[type];
    }

    /// Adds a unit, changes it, or moves it here from another link.
    void put_unit(Json& top, Json& link) {
        const unsigned logical = std::vector<unsigned>{1, 2, 3, 4, 5, 10, 30, 31, 50, 51}[below(10)];
        for (Json& mapping : at(top, "mappings").items) {
            if (mapping.find("master") != nullptr) continue;
            std::erase_if(at(mapping, "unit_ids").items,
                          [&](const Json& unit) { return logical_of(unit) == logical; });
        }
        const bool fixed = at(link, "name").text == "line-2";
        Json unit{Json::number, std::to_string(logical)};
        if (fixed || below(3) > 0) {
            unit = {Json::object};
            unit.add_number("logical", logical);
            unit.add_number("physical", fixed ? 7 : 21 + below(4));
            unit.add_number("timeout", below(2) == 0 ? 500 : 900);
            unit.add_number("min_request_interval", below(4) == 0 ? 0 : 500);
        }
        auto& units = at(link, "unit_ids").items;
        units.insert(std::ranges::upper_bound(units, logical, {}, logical_of), unit);
    }

    /// Always to a lower ID, so that there is no cycle.
    std::string fail_over(Json& top) {
        const auto links = links_by_unit(top);
        if (links.size() < 2) return "";
        const unsigned place = 1 + below(links.size() - 1);
        const auto primary = std::next(links.begin(), place);
        auto& pairs = at(top, "logical_id_failover_mappings").items;
        std::erase_if(pairs, [&](const Json& pair) { return logical_of(pair) == primary->first; });
        Json pair{Json::object};
        pair.add_number("primary", primary->first);
        pair.add_number("failover", std::next(links.begin(), below(place))->first);
        pairs.insert(std::ranges::upper_bound(pairs, primary->first, {}, logical_of), pair);
        return primary->second;
    }

    std::mt19937 random_;
    unsigned count_ = 0;
};

/// The link that changed, those that lost a unit to it, and those with a unit whose failover went.
std::set<std::string> concerned(Json before, Json after, const std::string& changed) {
    std::set<std::string> names{changed};
    const auto old_links = Changer::links_by_unit(before);
    auto new_links = Changer::links_by_unit(after);
    for (const auto& [logical, link] : old_links) {
        if (new_links[logical] != link) names.insert(link);
    }
    for (const Json& pair : at(before, "logical_id_failover_mappings").items) {
        if (std::ranges::count(at(after, "logical_id_failover_mappings").items, pair) == 0)
            names.insert(old_links.at(logical_of(pair)));
    }
    return names;
}

Json by_name(Json top) {
    std::ranges::sort(at(top, "mappings").items, {},
                      [](const Json& mapping) { return mapping.items.at(0).text; });
    return top;
}

TEST(RandomEdits, GetGivesWhatWasPostedAndOtherSectionsStay) {
    for (unsigned seed = 0; seed < 15; ++seed) {
        Changer changer(seed);
        std::string file = odd_file;
        for (int step = 0; step < 20; ++step) {
            const Json before = parse_json(routing_json(file_of(file)));
            Json wanted = before;
            const std::string changed = changer.change(wanted);
            SCOPED_TRACE("seed " + std::to_string(seed) + "\n" + file + "\n" + wanted.dump());
            const Edited edited = set_routing(file_of(file), wanted.dump());
            ASSERT_EQ(listed(edited.errors), "");
            ASSERT_EQ(by_name(parse_json(routing_json(file_of(edited.bytes)))).dump(),
                      by_name(wanted).dump());
            ASSERT_EQ(outcome(set_routing(file_of(edited.bytes), wanted.dump())), edited.bytes);

            const auto names = concerned(before, wanted, changed);
            const auto now = paragraphs(edited.bytes);
            auto next = now.begin();
            for (const std::string& section : paragraphs(file)) {
                const auto is_named = [&](const std::string& name) {
                    return section.find("'" + name + "'") != std::string::npos;
                };
                if (std::ranges::any_of(names, is_named)) continue;
                next = std::find(next, now.end(), section);
                ASSERT_NE(next, now.end()) << section;
            }
            file = edited.bytes;
        }
    }
}

}  // namespace
}  // namespace coilgate::edit
