// The schema is what the loader's own functions read when they are given an empty section, so the two cannot
// differ.
#include "config/schema.h"

#include <algorithm>
#include <stdexcept>

#include "config/profile_sections.h"
#include "config/sections.h"

namespace coilgate::config {
namespace {

template <typename Read>
SectionSchema gather(const SectionType& type, Read read) {
    const Section empty;
    const std::string path;
    Problems ignored;
    const Source source{path, ignored};
    SectionReader reader(empty, source, true);
    read(reader);
    return {type, reader.options()};
}

}  // namespace

const SectionOption* SectionSchema::find(std::string_view option) const {
    const auto found =
        std::ranges::find_if(options, [&](const SectionOption& each) { return each->name == option; });
    return found == options.end() ? nullptr : &*found;
}

const SectionOption& SectionSchema::at(std::string_view option) const {
    if (const SectionOption* found = find(option)) return *found;
    throw std::logic_error("the schema has no option " + quote(option));
}

std::span<const SectionSchema> section_schemas() {
    static const auto all = [] {
        std::vector<SectionSchema> schemas;
        Draft draft;
        for (const SectionLoader& loader : section_loaders())
            schemas.push_back(
                gather(loader.type, [&](SectionReader& reader) { loader.read(reader, draft); }));
        return schemas;
    }();
    return all;
}

const SectionSchema& schema_of(std::string_view type) {
    for (const SectionSchema& schema : section_schemas()) {
        if (schema.name == type) return schema;
    }
    throw std::logic_error("the schema has no section " + quote(type));
}

std::span<const SectionSchema> profile_schemas() {
    static const auto all = [] {
        DeviceKeys keys;
        SectionSchema device = gather({"device", SectionType::one, false, "What holds for the whole device"},
                                      [&](SectionReader& reader) { read_device_heading(reader, keys); });
        // A device is switched off in the configuration, not in its profile.
        std::erase_if(device.options, [](const SectionOption& key) { return key->name == "enabled"; });
        return std::array{
            std::move(device),
            gather({"point", SectionType::named, false, "One value of the device"}, read_point)};
    }();
    return all;
}

}  // namespace coilgate::config
