// The `bacnet` section, and the numbers and names that it gives to devices and points.
#include <array>
#include <map>

#include "base/format.h"
#include "config/sections.h"
#include "points/profile/bacnet.h"

namespace coilgate::config {
namespace {

using V = const Value&;

std::optional<IpAddress> bacnet_host(V v) {
    const std::string host = v.host();
    const auto address = IpAddress::parse(host == "localhost" ? "127.0.0.1" : host);
    if (!address || !address->is_v4()) throw BadInput("it is one of this machine's IPv4 addresses");
    return address->is_unspecified() ? std::nullopt : address;
}

std::string short_text(V v) {
    const std::uint32_t longest = v.declared().max;
    if (v.text().size() > longest) throw BadInput(fmt::format("it has more than {} bytes", longest));
    return v.plain_text();
}

using BacnetOption = Option<Bacnet>;
constexpr std::array bacnet_options{
    BacnetOption::number<&Bacnet::device_instance>("device_instance", 0, profile::last_bacnet_device,
                                                   "Unique in the whole BACnet site")
        .required()
        .synonyms("device_id id"),
    BacnetOption::text<short_text, &Bacnet::name>("name",
                                                  "The name of the Device object, which must be unique too")
        .longest(128)
        .by_default("`Coilgate INSTANCE`")
        .may_be_empty(),
    BacnetOption::parsed<bacnet_host, &Bacnet::host>(
        "host", ValueType::host,
        "One of this machine's IPv4 addresses; broadcasts on its network are heard too")
        .by_default("all addresses")
        .synonyms("ip ipaddr address bind listen"),
    BacnetOption::text<short_text, &Bacnet::interface>("interface",
                                                       "Listens on this interface only; it must exist")
        .longest(longest_interface_name)
        .by_default("without a `host`, `default_interface`")
        .synonyms("iface ifname"),
    BacnetOption::number<&Bacnet::port>("port", 1, 65535, "The UDP port"),
    BacnetOption::text<short_text, &Bacnet::delimiter>("delimiter", "Between the parts of an object's name")
        .longest(8)
        .advanced()
        .synonyms("separator"),
    BacnetOption::number<&Bacnet::virtual_network>(
        "virtual_network", 1, 65534,
        "Makes each device a virtual device on that network, which is unique in the site")
        .advanced()
        .see("bacnet.md#virtual-devices"),
    BacnetOption::number<&Bacnet::vendor_id>(
        "vendor_id", 0, 65535,
        "The project has no vendor identifier of its own, so the default is a placeholder")
        .advanced(),
    BacnetOption::flag<&Bacnet::read_only>("read_only", "Refuses every write"),
    BacnetOption::policy<&Bacnet::policy>("For writes that no rule matches"),
    BacnetOption::number<&Bacnet::deadline>(
        "deadline", 1, 10'000,
        "A write that has waited so long is not sent; keep it within the clients' APDU timeout")
        .advanced()
        .synonyms("timeout"),
    BacnetOption::time<&Bacnet::retry_window>(
        "retry_window", 0, "For how long after its answer a write is known when it comes again")
        .advanced()
        .see("bacnet.md#retries"),
};

/// Points that one warning is about.
class PointList {
public:
    void add(const profile::Point& point) {
        if (++count_ <= most_named) names_ += (count_ > 1 ? ", " : "") + point.name;
    }

    void warn(std::string_view what, unsigned line, Problems& problems) const {
        if (count_ == 0) return;
        const std::string more = count_ > most_named ? fmt::format(" and {} more", count_ - most_named) : "";
        problems.warning(line, fmt::format("{}: {}{}", what, names_, more));
    }

private:
    static constexpr std::size_t most_named = 8;
    std::string names_;
    std::size_t count_ = 0;
};

class Numbering {
public:
    Numbering(const Bacnet& bacnet, unsigned line, Problems& problems)
        : bacnet_(bacnet), problems_(problems), line_(line) {
        claim("device instance " + std::to_string(bacnet.device_instance));
        claim("name " + quote(bacnet.name));
        // Only a delimiter that could be part of a device's or point's name can make two names one.
        names_may_clash_ = bacnet.name.find(bacnet.delimiter) != std::string::npos ||
                           lower(bacnet.delimiter).find_first_not_of(name_letters) == std::string::npos;
    }

    /// `position` counts from 1.
    void add(Device& device, const std::string& link, std::size_t position, unsigned line) {
        line_ = line;
        BacnetDevice& own = device.bacnet;
        if (!own.pinned && position > profile::last_bacnet_block)
            return problems_.error(line, "no BACnet instances are left for this device");
        if (!own.pinned) own.block = static_cast<std::uint16_t>(position);
        own.name = link + bacnet_.delimiter + device.name;
        if (!claim("block " + std::to_string(own.block))) return;
        if (bacnet_.virtual_network != 0) {
            own.device_instance = own.device_instance.value_or(bacnet_.device_instance + own.block);
            if (*own.device_instance > profile::last_bacnet_device)
                problems_.error(line, "the device needs a bacnet_device_instance");
            claim("device instance " + std::to_string(*own.device_instance));
        }
        claim_name(own.name);
        for (const char* end : {"online", "update_delay", "fail_rate"})
            claim_name(fmt::format("{0}{1}comm{1}{2}", own.name, bacnet_.delimiter, end));
        add_points(device);
    }

private:
    static constexpr std::string_view name_letters = "abcdefghijklmnopqrstuvwxyz0123456789_-";

    bool claim(const std::string& what) {
        const auto [first, is_new] = lines_.emplace(what, line_);
        if (!is_new) {
            problems_.error(line_,
                            fmt::format("the BACnet {} is taken: the section at line {} has it already", what,
                                        first->second));
        }
        return is_new;
    }

    void claim_name(const std::string& name) {
        if (names_may_clash_) claim(fmt::format("name '{}'", name));
    }

    void add_points(const Device& device) {
        const profile::Profile& profile = *device.profile;
        PointList wrong_type;
        PointList too_late;
        PointList unpinned;
        // For each of the nine types and each instance, the index of its point and 1.
        std::vector<std::uint32_t> owners(9 * std::size_t{profile::bacnet_instances});
        for (std::size_t index = 0; index < profile.points.size(); ++index) {
            const profile::Point& point = profile.points[index];
            const auto place = bacnet_place(profile, index);
            if (!place) {
                if (!point.hidden) (bacnet_family(point) ? too_late : wrong_type).add(point);
                continue;
            }
            const auto type =
                3 * static_cast<std::size_t>(place->family) + static_cast<std::size_t>(place->object);
            std::uint32_t& owner = owners[type * profile::bacnet_instances + place->instance];
            if (owner != 0) {
                problems_.error(line_, fmt::format("the points {} and {} both have the bacnet_instance {}",
                                                   quote(profile.points[owner - 1].name), quote(point.name),
                                                   place->instance));
            }
            owner = static_cast<std::uint32_t>(index + 1);
            claim_name(device.bacnet.name + bacnet_.delimiter + point.name);
            if (point.writable && place->object != profile::BacnetObject::input && !bacnet_.read_only &&
                !(point.bacnet_instance && device.bacnet.pinned))
                unpinned.add(point);
        }
        wrong_type.warn("text, binary, timestamp and array points have no BACnet object", line_, problems_);
        too_late.warn("points past the 990th have no BACnet object without a bacnet_instance", line_,
                      problems_);
        unpinned.warn(
            "read-only over BACnet until bacnet_block and each point's bacnet_instance are written out",
            line_, problems_);
    }

    const Bacnet& bacnet_;
    Problems& problems_;
    unsigned line_;
    bool names_may_clash_ = false;
    std::map<std::string, unsigned> lines_;
};

}  // namespace

void read_bacnet(SectionReader& reader, Draft& draft) {
    Bacnet bacnet;
    reader.read(bacnet_options, bacnet);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) reader.check_required();
    if (bacnet.name.empty()) bacnet.name = "Coilgate " + std::to_string(bacnet.device_instance);
    draft.bacnet.push_back({std::move(bacnet), &reader.section(), enabled, reader.intact()});
}

void add_bacnet(const Draft& draft, Config& config, Problems& problems) {
    const Drafted<Bacnet>* taken = nullptr;
    for (const auto& drafted : draft.bacnet) {
        if (!drafted.enabled) continue;
        if (taken != nullptr) problems.error(drafted.section->line, "only one bacnet section may be enabled");
        taken = &drafted;
    }
    if (taken == nullptr) return;
    Bacnet& bacnet = config.bacnet.emplace(taken->value);
    if (bacnet.interface.empty() && !bacnet.host) bacnet.interface = config.gateway.default_interface;
    if (!taken->intact) return;

    Numbering numbering(bacnet, taken->section->line, problems);
    // Sections that are switched off count too, so that switching one off moves no other.
    for (std::size_t index = 0; index < draft.devices.size(); ++index) {
        const Drafted<DeviceSection>& drafted = draft.devices[index];
        const auto device = std::ranges::find(config.devices, drafted.value.device.name, &Device::name);
        if (!drafted.enabled || device == config.devices.end()) continue;
        const auto unit = std::ranges::find(config.units, device->unit, &Unit::logical);
        if (unit != config.units.end()) numbering.add(*device, unit->link, index + 1, drafted.section->line);
    }
}

}  // namespace coilgate::config
