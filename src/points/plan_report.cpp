// The plan as JSON and as text, with what it asks of each serial line.
#include <algorithm>
#include <array>

#include "base/format.h"
#include "base/text.h"
#include "points/plan.h"

namespace coilgate::report {
namespace {

struct LineShare {
    const config::Link* link;  ///< the first that is polled, of those that share the line
    double share = 0;
};

const config::Unit& unit_of(const config::Config& config, const PlannedRead& read) {
    return *std::ranges::find(config.units, read.unit, &config::Unit::logical);
}

/// A request and its reply, from a device that answers at once.
Duration wire_time(const profile::Piece& read, const modbus::LineSettings& line) {
    const std::size_t data = is_bits(read.table) ? (read.extent + 7U) / 8 : 2 * read.words();
    if (line.framing == modbus::Framing::ascii) return line.transmit_time(17 + 11 + 2 * data);
    return line.transmit_time(8 + 5 + data) + 2 * line.silence();
}

std::vector<LineShare> line_shares(const config::Config& config, const std::vector<PlannedRead>& reads) {
    std::vector<LineShare> lines;
    for (const PlannedRead& read : reads) {
        const config::Unit& unit = unit_of(config, read);
        const config::Link& link = *std::ranges::find(config.links, unit.link, &config::Link::name);
        if (!is_serial(link.type) || link.listen_only) continue;
        auto line = std::ranges::find_if(
            lines, [&](const LineShare& l) { return l.link->identity == link.identity; });
        if (line == lines.end()) line = lines.insert(line, {&link});
        Duration time =
            wire_time({read.table, read.wide, read.address, read.count}, unit.line) + link.request_delay;
        for (const profile::Piece& piece : pieces_beside(config, read))
            time += 2 * (wire_time(piece, unit.line) + link.request_delay);
        line->share += std::chrono::duration<double>(time) / read.interval;
    }
    return lines;
}

std::string name_of(const config::Config& config, PointRef ref) {
    const config::Device& device = config.devices[ref.device];
    return fmt::format("{}/{}", device.name, device.profile->points[ref.point].name);
}

}  // namespace

std::string plan_json(const config::Config& config, const std::vector<PlannedRead>& reads) {
    std::string json = R"({"reads":[)";
    for (const PlannedRead& read : reads) {
        json += fmt::format(
            R"({}{{"unit":{},"function":{},"address":{},"count":{},"interval_ms":{},)"
            R"("point_count":{},"first":{},"last":{},"extra_reads":{}}})",
            json.back() == '[' ? "" : ",", number(read.unit), static_cast<unsigned>(read.table), read.address,
            read.count, milliseconds(read.interval), read.points.size(),
            json_string(name_of(config, read.points.front())),
            json_string(name_of(config, read.points.back())), 2 * pieces_beside(config, read).size());
    }
    json += R"(],"lines":[)";
    for (const LineShare& line : line_shares(config, reads)) {
        json += fmt::format(R"({}{{"link":{},"share":{:.4g}}})", json.back() == '[' ? "" : ",",
                            json_string(line.link->name), line.share);
    }
    return json + "]}";
}

std::string plan_text(const config::Config& config, const std::vector<PlannedRead>& reads) {
    std::string notes;
    for (const config::Device& device : config.devices) {
        if (device.profile->is_sunspec)
            notes += fmt::format(
                "Device {} finds its SunSpec points when it runs; the Points page has their reads.\n",
                device.name);
    }
    if (reads.empty()) return notes.empty() ? "No point is polled.\n" : notes;
    constexpr std::array<std::string_view, 4> tables{"coil", "discrete", "holding", "input"};
    std::string text = "UNIT  TABLE     ADDRESS  COUNT  EVERY MS  POINTS\n";
    std::size_t points = 0;
    std::size_t requests = reads.size();
    const config::Unit* noted = nullptr;
    for (const PlannedRead& read : reads) {
        text += fmt::format("{:<4}  {:8}  {:<7}  {:<5}  {:<8}  {}", number(read.unit),
                            tables[static_cast<std::size_t>(read.table) - 1], read.address, read.count,
                            milliseconds(read.interval), name_of(config, read.points.front()));
        if (read.points.size() > 1)
            text += fmt::format(" to {} ({})", name_of(config, read.points.back()), read.points.size());
        text += '\n';
        for (const profile::Piece& piece : pieces_beside(config, read)) {
            text +=
                fmt::format("{:<4}  {:8}  {:<7}  {:<5}  {:<8}  before and after that, for a factor or half\n",
                            number(read.unit), tables[static_cast<std::size_t>(piece.table) - 1],
                            piece.address, piece.extent, milliseconds(read.interval));
            requests += 2;
        }
        points += read.points.size();
        if (const config::Unit& unit = unit_of(config, read);
            read.interval < unit.min_request_interval && &unit != noted) {
            notes += fmt::format("Unit {} is asked at most every {} ms, its min_request_interval.\n",
                                 number(read.unit), milliseconds(unit.min_request_interval));
            noted = &unit;
        }
    }
    text += fmt::format("\n{} read{} for {} point{}.\n", requests, requests == 1 ? "" : "s", points,
                        points == 1 ? "" : "s");
    std::size_t computed = 0;
    for (const config::Device& device : config.devices) computed += device.profile->computed.size();
    if (computed > 0) text += fmt::format("{} more {} computed.\n", computed, computed == 1 ? "is" : "are");
    for (const LineShare& line : line_shares(config, reads)) {
        text += fmt::format("Link {}: {:.1f}% of the line's time, {}.\n", printable(line.link->name),
                            line.share * 100,
                            line.share > 1 ? "so polls will fall behind" : "if the devices answer at once");
    }
    return text + traffic_text(config) + notes;
}

}  // namespace coilgate::report
