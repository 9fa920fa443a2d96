// The reads that poll the points.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "config/model.h"
#include "points/profile/layout.h"

namespace coilgate::report {

/// Indices into Config::devices, and into that one's points.
struct PointRef {
    std::uint32_t device = 0;
    std::uint32_t point = 0;
    /// The addresses that its read must have: its own, and its factor's if they fit.
    std::uint16_t first = 0;
    std::uint16_t last = 0;
};

struct PlannedRead {
    modbus::UnitId unit{};
    profile::Table table = profile::Table::holding;
    std::uint16_t address = 0;
    std::uint16_t count = 0;
    Duration interval{};
    std::vector<PointRef> points;  ///< by address
    bool wide = false;             ///< its registers have 32 bits
};

/// The fewest reads that cover the polled points of each unit, table, width and interval.
std::vector<PlannedRead> plan_reads(const config::Config& config);

/// What the read's points need from other addresses. Each piece is read before it, and again after it.
std::vector<profile::Piece> pieces_beside(const config::Config& config, const PlannedRead& read);

/// The "plan" member of /api/points, and the text of `coilgate plan`.
std::string plan_json(const config::Config& config, const std::vector<PlannedRead>& reads);
std::string plan_text(const config::Config& config, const std::vector<PlannedRead>& reads);
/// Its line about the bytes to and from the broker; empty without one.
std::string traffic_text(const config::Config& config);

}  // namespace coilgate::report
