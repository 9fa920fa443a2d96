#include "config/load.h"

#include <array>

#include "config/file.h"
#include "config/sections.h"
#include "config/uci_differences.h"

namespace coilgate::config {
namespace {

constexpr auto loaders = std::to_array<SectionLoader>({
    {{"gateway", SectionType::one, false, "The program as a whole"},
     read_gateway,
     "global globals general main settings"},
    {{"link", SectionType::named, true, "A way to reach devices"}, read_link, "bus serial connection"},
    {{"listener", SectionType::named, true, "A door for Modbus masters"}, read_listener, "server master"},
    {{"serial_gateway", SectionType::many, false, "An RTU link as openmmg writes it"}, read_serial_gateway},
    {{"unit", SectionType::many, true, "Maps the unit IDs that masters use to devices"}, read_unit, "slave"},
    {{"mqtt", SectionType::one, false, "The broker"}, read_mqtt, "broker"},
    {{"http", SectionType::one, false, "The pages and the API"}, read_http, "web https"},
    {{"bacnet", SectionType::one, false, "Serves the points over BACnet/IP"}, read_bacnet},
    {{"device", SectionType::named, false, "Polls the points of a profile on a unit"}, read_device},
    {{"peer", SectionType::named, false, "Another gateway that may use this one's units"}, read_peer},
    {{"rule", SectionType::many, false, "Allows or denies the requests that it matches"},
     read_rule,
     "acl filter"},
});

std::string suggest_section(std::string_view type) {
    std::vector<std::string_view> names;
    for (const SectionLoader& loader : loaders) {
        if (is_synonym(type, loader.synonyms)) return did_you_mean(loader.type.name);
        names.push_back(loader.type.name);
    }
    return suggest(type, names);
}

void read_section(const Section& section, const Source& source, Draft& draft) {
    for (const SectionLoader& loader : loaders) {
        if (loader.type.name != section.type) continue;
        SectionReader reader(section, source);
        return loader.read(reader, draft);
    }
    source.problems.error(section.line, fmt::format("unknown section type {}{}", quote(section.type),
                                                    suggest_section(section.type)));
}

Loaded unreadable(const BadInput& error) { return {std::nullopt, {{true, 0, error.what()}}}; }

}  // namespace

std::span<const SectionLoader> section_loaders() { return loaders; }

std::string default_path() {
    const std::string openwrt = "/etc/config/coilgate";
    return exists(openwrt) ? openwrt : "/etc/coilgate/coilgate.conf";
}

Loaded load_file(const std::string& path) {
    return load_file(path, [&] { return read_input(path); });
}

Loaded load_file(const std::string& path, const std::function<std::string()>& read) {
    try {
        const std::string bytes = read();
        Loaded loaded = load_text(bytes, path);
        if (!loaded.config) return loaded;
        Problems problems;
        for (Problem& problem : loaded.problems) problems.add(std::move(problem));
        for (Problem& problem : uci_differences(bytes)) problems.add(std::move(problem));
        loaded.problems = problems.by_line();
        return loaded;
    } catch (const BadInput& error) {
        return unreadable(error);
    } catch (const std::bad_alloc&) {
        return unreadable(BadInput("there is not enough memory to load it"));
    }
}

Loaded load_text(std::string_view bytes, const std::string& path) {
    Problems problems;
    std::vector<Section> sections;
    try {
        sections = parse_uci(normalise_text(bytes), problems);
    } catch (const BadInput& error) {
        return unreadable(error);
    }
    if (sections.empty() && problems.errors() == 0) problems.warning(0, "the file has no sections");
    Draft draft{.path = path};
    for (const Section& section : sections) {
        if (!problems.hopeless()) read_section(section, {path, problems}, draft);
    }
    Config config = cross_check(draft, problems);
    return {problems.errors() == 0 ? std::optional(std::move(config)) : std::nullopt, problems.by_line()};
}

std::string describe(const Problem& problem, const std::string& path) {
    const std::string line = problem.line == 0 ? "" : fmt::format(":{}", problem.line);
    return printable(fmt::format("{}: {}: {}", problem.place.empty() ? path + line : problem.place,
                                 problem.error ? "error" : "warning", problem.text));
}

}  // namespace coilgate::config
