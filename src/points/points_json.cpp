// The points as /api/points shows them.
#include <array>

#include "base/text.h"
#include "points/points.h"

namespace coilgate::points {
namespace {

std::string point_json(const Device& device, std::size_t index, long long updated,
                       const Failsafes& failsafes) {
    const profile::Point& point = device.point(index);
    const PointState& state = device.states[index];
    constexpr std::array<std::string_view, 8> kinds{"number", "boolean", "state", "time",
                                                    "text",   "hex",     "array", "scripted"};
    const auto bound = [](const std::optional<profile::Decimal>& each) {
        return each ? json_string(each->to_string()) : "null";
    };
    std::string states;
    const profile::State* other = nullptr;
    for (const profile::State& each : point.states) {
        states += (states.empty() ? "" : ",") + json_string(each.name);
        if (each.numbers.empty()) other = &each;
    }
    std::string text = fmt::format(
        R"({{"name":{},"value":{},"quality":"{}","detail":{},"updated_ms":{},"kind":"{}","unit":{},"writable":{},"poll":{},)"
        R"("min":{},"max":{},"states":[{}],)",
        json_string(point.name), state.value ? json_string(state.value->text) : "null",
        name_of(device.quality(index)), json_string(device.detail(index)),
        state.raw.empty() && !state.value ? 0 : updated, kinds.at(static_cast<std::size_t>(kind_of(point))),
        json_string(point.unit), point.writable, point.poll, bound(point.min), bound(point.max), states);
    // Only where they are given, since a list of 10,000 points is long already.
    if (!point.label.empty()) text += fmt::format(R"("label":{},)", json_string(point.label));
    if (point.precision) text += fmt::format(R"("precision":{},)", *point.precision);
    if (other != nullptr) text += fmt::format(R"("other_state":{},)", json_string(other->name));
    if (point.second_address) text += fmt::format(R"("second_address":{},)", *point.second_address);
    if (point.factor) text += fmt::format(R"("scale_from":{},)", json_string(point.factor->name));
    if (point.failsafe) {
        text += fmt::format(R"("failsafe":{{"value":{},"after_ms":{},"state":"{}","detail":{}}},)",
                            json_string(point.failsafe->value), milliseconds(point.failsafe->after),
                            name_of(state.failsafe), json_string(failsafes.detail(device, index)));
    }
    if (point.bits) {
        text +=
            fmt::format(R"("bits":"{}-{}",)", point.bits->lowest, point.bits->lowest + point.bits->width - 1);
    }
    if (point.formula) {
        return text + fmt::format(R"("compute":{},"function":null,"address":null,"quantity":0}})",
                                  json_string(point.formula->text));
    }
    return text + fmt::format(R"("function":{},"address":{},"quantity":{}}})",
                              static_cast<unsigned>(point.table), point.address, point.extent());
}

}  // namespace

std::string Points::to_json(const config::Config& config,
                            std::chrono::system_clock::time_point wall_time) const {
    const TimePoint now = clock_.now();
    const auto stamp = [&](TimePoint time) {
        return milliseconds(wall_time.time_since_epoch() - (now - time));
    };
    std::string text = fmt::format(R"({{"now_ms":{},"devices":[)", stamp(now));
    for (const DevicePtr& device : store_.devices()) {
        const profile::Profile& profile = *device->settings.profile;
        const Source& source = device->chain->source();
        const auto survey = surveys_.find(device->settings.name);
        const bool is_lost =
            device->awaits_points() && survey != surveys_.end() && !survey->second.problem().empty();
        const std::optional<bool> online = is_lost ? false : device->online();
        if (text.back() != '[') text += ',';
        text += fmt::format(
            R"({{"name":{},"unit":{},"source":{},"peer_source":{},"model":{},"manufacturer":{},"online":{},"update_delay_ms":{},"fail_rate":{:.3g},"points":[)",
            json_string(device->settings.name), number(device->settings.unit), number(source.logical),
            source.beyond ? std::to_string(number(*source.beyond)) : "null", json_string(profile.name),
            json_string(profile.manufacturer), online ? fmt::format("{}", *online) : "null",
            milliseconds(device->update_delay()), device->fail_rate());
        for (std::size_t index = 0; index < device->states.size(); ++index) {
            if (device->point(index).hidden) continue;
            text += (text.back() != '[' ? "," : "") +
                    point_json(*device, index, stamp(device->states[index].updated), failsafes_);
        }
        text += ']';
        if (survey != surveys_.end()) {
            std::string models;
            for (const profile::Anchor& model : survey->second.map().models)
                models += fmt::format(R"({}{{"id":{},"address":{}}})", models.empty() ? "" : ",",
                                      model.words[0], model.address);
            text += fmt::format(R"(,"sunspec":{{"models":[{}],"problem":{}}})", models,
                                json_string(survey->second.problem()));
        }
        text += '}';
    }
    const auto reads = poller_ ? poller_->reads() : std::vector<report::PlannedRead>();
    text += R"(],"plan":)" + plan_json(found_ ? *found_ : config, reads) + "}\n";
    return text;
}

}  // namespace coilgate::points
