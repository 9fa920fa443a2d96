// The files that users write.
#include <random>

#include "base/text.h"
#include "config/edit/editing.h"
#include "config/load.h"
#include "config/profile_file.h"
#include "fuzz/targets.h"
#include "import/import.h"
#include "points/profile/codec.h"
#include "points/profile/formula.h"
#include "points/profile/layout.h"

namespace coilgate::fuzz {
namespace {

using edit::file_of;

void check_saving_changes_nothing(std::string_view bytes) {
    const edit::Edited routed = set_routing(file_of(bytes), routing_json(file_of(bytes)));
    require(routed.config && routed.bytes == bytes, "saving the routing as it is shown changes nothing",
            outcome(routed));
    const edit::Edited ruled = set_rules(file_of(bytes), rules_json(file_of(bytes)));
    require(ruled.config && ruled.bytes == bytes, "saving the rules as they are shown changes nothing",
            outcome(ruled));
}

void check_point(const profile::Point& point, std::span<const std::uint16_t> raw) {
    std::string text;
    std::vector<std::uint16_t> written;
    try {
        text = decode(point, raw).text;
        if (!point.decode.empty() && point.encode.empty()) return;
        written = registers_for(point, want(point, text), raw);
    } catch (const BadInput&) {
        return;
    }
    require(written.size() == point.quantity, "a write covers the point, and no more", text);
    if (!point.decode.empty() || !point.encode.empty()) return;
    written.insert(written.end(), raw.begin() + point.quantity, raw.end());
    // A name stands for several numbers, and a result for several raw values, of which one may be a code.
    profile::Point plain = point;
    plain.unavailable.clear();
    const std::string again = decode(plain, written).text;
    require(again == text, "a value that was read can be written back as it is", text + " became " + again);
}

void check_formula(const profile::Point& point, std::minstd_rand& random) {
    const auto input = [&](std::uint32_t /*index*/) { return profile::Exact::whole(random() % 1000); };
    try {
        const profile::Value value = decode(point, evaluate(*point.formula, input));
        require(!value.text.empty(), "a formula gives a value or an error");
    } catch (const BadInput&) {
        return;
    }
}

}  // namespace

void uci(Bytes input) {
    const config::Loaded loaded = config::load_text(as_text(input), file_of("").path);
    const bool has_error = std::ranges::any_of(loaded.problems, &config::Problem::error);
    require(loaded.config.has_value() != has_error, "a file is refused exactly if an error says why");
    if (loaded.config) check_saving_changes_nothing(as_text(input));
}

void profile(Bytes input) {
    const config::LoadedProfile loaded = config::parse_profile(as_text(input));
    require((loaded.profile != nullptr) != std::ranges::any_of(loaded.problems, &config::Problem::error),
            "a profile is refused exactly if an error says why");
    if (!loaded.profile) return;
    std::minstd_rand random(static_cast<unsigned>(input.size()));
    for (const profile::Point& point : loaded.profile->points) {
        if (point.formula) {
            check_formula(point, random);
            continue;
        }
        for (const unsigned mask : {0x0000U, 0x0003U, 0x7F7FU, 0xFFFFU}) {
            std::vector<std::uint16_t> raw(words_of(point));
            for (std::uint16_t& word : raw)
                word = static_cast<std::uint16_t>(random() & mask & (is_bits(point.table) ? 1U : mask));
            check_point(point, raw);
        }
    }
}

/// Also the rules as JSON, and an mbusd.conf.
void routing(Bytes input) {
    const std::string before = std::string("config mqtt\n") + edit::odd_file;
    const std::string_view text = as_text(input);
    for (const edit::Edited& edited : {set_routing(file_of(before), text), set_rules(file_of(before), text),
                                       importers::import_file(file_of(text))}) {
        require(edited.config.has_value() == edited.errors.empty(),
                "a change is refused exactly if an error says why");
        if (edited.config) check_saving_changes_nothing(edited.bytes);
    }
}

}  // namespace coilgate::fuzz
