#include "points/survey.h"

#include <algorithm>
#include <utility>

#include "base/log.h"
#include "modbus/request.h"
#include "points/profile/sunspec.h"

namespace coilgate::points {
namespace {

namespace sunspec = profile::sunspec;

constexpr std::uint16_t name_size = 16;

/// As opposed to a device that is silent, busy or starting.
bool lacks_registers(const router::Result& result) {
    using enum modbus::Exception;
    const auto exception = is_answer(result) ? result.pdu.exception() : std::nullopt;
    return exception == illegal_function || exception == illegal_data_address ||
           exception == illegal_data_value;
}

std::string name_in(std::span<const std::uint16_t> raw) {
    const std::string text =
        profile::decode({.quantity = name_size, .type = profile::Type::string}, raw).text;
    return std::string(trim(std::string_view(text).substr(0, text.find("\\x"))));
}

}  // namespace

Survey::Survey(Clock& clock, router::Router& router, std::string device, std::shared_ptr<Chain> chain,
               std::function<void()> changed)
    : clock_(clock),
      device_(std::move(device)),
      chain_(std::move(chain)),
      changed_(std::move(changed)),
      session_(router, {.door = std::string(rules::points_door)}),
      timer_(clock, [this] { walk(); }) {
    timer_.soon();
}

void Survey::device_changed() {
    if (chain_->online() != true) return;
    is_due_again_ = true;
    if (timer_.running()) timer_.soon();
}

void Survey::point_moved(bool is_sure) {
    has_moved_ = has_moved_ || is_sure;
    if (!std::exchange(is_due_again_, true) && timer_.running() && problem_.empty())
        timer_.start_at(began_ + least_interval);
}

void Survey::walk() {
    const auto& members = chain_->members();
    // Its polls will tell when it is back.
    if (!map_.models.empty() && chain_->online() == false) return timer_.start(routine_interval);
    asked_ = chain_->online() == true && chain_->polled() ? chain_->source().logical
                                                          : members[rank_ % members.size()].unit.logical;
    began_ = clock_.now();
    found_ = {};
    has_end_ = any_answer_ = is_due_again_ = false;
    find_marker(0);
}

void Survey::read(unsigned address, std::uint16_t count, Then then) {
    const modbus::Pdu request = modbus::make_read(3, static_cast<std::uint16_t>(address), count);
    session_.submit({.unit = chain_->unit().logical,
                     .pdu = request,
                     .deadline = clock_.now() + read_time,
                     .purpose = router::Purpose::uncached_poll,
                     .pin = asked_},
                    [this, request, count, then = std::move(then)](const router::Result& result) {
                        any_answer_ = any_answer_ || is_answer(result);
                        Raw raw = is_answer(result) && result.succeeded()
                                      ? modbus::read_values(request, result.pdu)
                                      : Raw();
                        if (raw.size() != count) raw.clear();
                        then(result, raw);
                    });
}

void Survey::find_marker(std::size_t tried) {
    const std::size_t place = (place_ + tried) % sunspec::marker_places.size();
    const unsigned address = sunspec::marker_places.at(place);
    read(address, 2, [this, tried, place, address](const router::Result& result, const Raw& raw) {
        if (std::ranges::equal(raw, sunspec::marker)) {
            place_ = place;
            return read_header(address + 2);
        }
        // A device may ignore what it lacks, and then the core lets only one read through at a time.
        if (result.offline) {
            place_ += tried;
        } else if (tried + 1 < sunspec::marker_places.size()) {
            return find_marker(tried + 1);
        }
        fail(any_answer_
                 ? "it has no SunSpec marker at 40000, 0 or 50000; check its unit ID, and that SunSpec is "
                   "switched on"
                 : "it does not answer: " + result.to_string(),
             !any_answer_);
    });
}

void Survey::read_header(unsigned address) {
    if (address > UINT16_MAX - 1 || found_.models.size() == most_models) return read_names();
    read(address, 2, [this, address](const router::Result& result, const Raw& raw) {
        // Without an end marker, a device refuses the next header, gives zeros, or ignores it each time.
        if (raw.empty() && !lacks_registers(result) && std::exchange(unanswered_, address) != address)
            return fail(fmt::format("the model at {} cannot be read: {}", address, result.to_string()),
                        false);
        has_end_ = !raw.empty() && raw[0] == sunspec::end_model;
        if (has_end_) unanswered_.reset();
        if (raw.empty() || raw[0] == 0 || has_end_) return read_names();
        found_.models.push_back({static_cast<std::uint16_t>(address), {raw[0], raw[1]}});
        read_header(address + 2 + raw[1]);
    });
}

void Survey::read_names() {
    if (sunspec::points_of(found_.models, false, {}).empty())
        return fail("it has no model that is known", false);
    const profile::Anchor& first = found_.models.front();
    found_.manufacturer = map_.manufacturer;
    found_.name = map_.name;
    if (first.words[0] != sunspec::common_model) return succeed();
    read(first.address + 2U, 2 * name_size, [this](const router::Result& /*result*/, const Raw& raw) {
        if (!raw.empty()) {
            found_.manufacturer = name_in(std::span(raw).first(name_size));
            found_.name = name_in(std::span(raw).last(name_size));
        }
        succeed();
    });
}

void Survey::succeed() {
    problem_.clear();
    timer_.start(is_due_again_ ? least_interval : routine_interval);
    // A walk that was cut short takes no model away, unless a point has seen it go.
    const bool is_part =
        !has_end_ && found_.models.size() < map_.models.size() &&
        std::ranges::equal(found_.models, std::span(map_.models).first(found_.models.size()));
    if ((is_part && !has_moved_) || found_ == map_) {
        has_moved_ = false;
        return;
    }
    has_moved_ = false;
    map_ = found_;
    std::string models;
    for (const profile::Anchor& model : map_.models) models += fmt::format(" {}", model.words[0]);
    log::write(log::Level::info, "device {} has the SunSpec models{}{}", device_, models,
               has_end_ ? "" : ", and no end marker");
    changed_();
}

void Survey::fail(std::string why, bool is_silent) {
    if (is_silent) ++rank_;
    if (problem_.empty())
        log::write(log::Level::warning, "device {} is asked for its SunSpec models, but {}", device_, why);
    problem_ = std::move(why);
    timer_.start(std::max<Duration>(chain_->unit().health.offline_interval, 100ms));
}

}  // namespace coilgate::points
