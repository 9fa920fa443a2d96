#include "doors/mqtt/inventory.h"

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "doors/mqtt/discovery.h"
#include "points/profile/home_assistant.h"

namespace coilgate::points {
namespace {

// A page is this word, and then one for each point: NAME:v:COMPONENT. The `v` is there if the point has a
// value topic, and the component if it is announced to Home Assistant. A discovery prefix other than
// the usual one comes before them, as `@` and its bytes in hex. The word `state` stands for the
// device's default state topic, and NAME:f for a point's failsafe topic.
constexpr std::string_view page_format = "1";
constexpr std::string_view end_mark = "end";

/// FNV-1a, which unlike std::hash is the same in every build.
std::string lasting_hash(std::string_view text) {
    std::uint64_t hash = 0xcbf29ce484222325;
    for (const char byte : text) hash = (hash ^ static_cast<std::uint8_t>(byte)) * 0x100000001b3;
    return fmt::format("{:016x}", hash);
}

/// Whether it could be one of our names. A page comes from the broker, and must not lead to other topics.
bool is_plain_name(std::string_view name) {
    return !name.empty() &&
           lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") == std::string::npos;
}

/// Calls `use` with each retained topic that the page stands for.
template <typename Use>
void for_topics(const std::string& prefix, const std::string& device, std::string_view page, Use use) {
    const auto words = split(page, ' ');
    if (words.empty() || words.front() != page_format) return;
    const std::string base = prefix + '/' + device;
    use(base + "/availability");
    use(base + "/source");
    std::string root(usual_discovery_root);
    for (const std::string_view word : words) {
        if (const auto bytes = word.starts_with('@') ? from_hex(word.substr(1)) : std::nullopt) {
            root.assign(bytes->begin(), bytes->end());
            if (printable(root) != root || root.find_first_of("+#") != std::string::npos) return;
        }
        if (word == "state") use(base + "/state");
        const auto fields = split(word, ':');
        if (fields.size() == 2 && fields[1] == "f" && is_plain_name(fields[0]))
            use(fmt::format("{}/points/{}/failsafe", base, fields[0]));
        if (fields.size() != 3 || !is_plain_name(fields[0])) continue;
        if (is_plain_name(fields[2])) use(discovery_topic(root, prefix, device, fields[0], fields[2]));
        if (fields[1].empty()) continue;
        use(fmt::format("{}/points/{}", base, fields[0]));
        use(fmt::format("{}/points/{}/quality", base, fields[0]));
    }
}

std::string take_first(std::set<std::string>& topics) {
    return std::move(topics.extract(topics.begin()).value());
}

}  // namespace

std::string Inventory::folder(std::string_view device) const {
    return fmt::format("{}/{}/inventory", prefix_, device);
}

std::string Inventory::topic_of(const Page& page) const {
    return fmt::format("{}/{}/{}", folder(page.device), owner_, lasting_hash(page.text));
}

void Inventory::configure(const std::string& prefix, const std::vector<DevicePtr>& devices,
                          const std::string& discovery_root) {
    const bool discovery = !discovery_root.empty();
    std::string heading(page_format);
    if (discovery && discovery_root != usual_discovery_root)
        heading += " @" + to_hex(std::vector<std::uint8_t>(discovery_root.begin(), discovery_root.end()));
    std::vector<Page> pages;
    std::set<std::string, std::less<>> awaited;
    for (const DevicePtr& device : devices) {
        if (device->awaits_points()) {
            awaited.insert(device->settings.name);
            continue;
        }
        const Page blank{device->settings.name, heading};
        pages.push_back(blank);
        const config::Device& settings = device->settings;
        if (settings.publishing.has_state() &&
            settings.state_topic(prefix) == fmt::format("{}/{}/state", prefix, settings.name))
            pages.back().text += " state";
        for (std::size_t index = 0; index < device->states.size(); ++index) {
            const profile::Point& point = device->point(index);
            if (point.hidden) continue;
            if (pages.back().text.size() >= page_size && pages.back() != blank) pages.push_back(blank);
            pages.back().text +=
                fmt::format(" {}:{}:{}", point.name, has_value_topics(*device, index) ? "v" : "",
                            discovery ? profile::home_assistant::component_of(point) : "");
            if (point.failsafe) pages.back().text += fmt::format(" {}:f", point.name);
        }
    }
    if (prefix == prefix_ && pages == pages_ && awaited == awaited_) return;
    // Its old pages were passed over. Subscribing anew brings them again.
    const bool has_found =
        std::ranges::any_of(awaited_, [&](const std::string& name) { return !awaited.contains(name); });
    awaited_ = std::move(awaited);
    if (has_found) to_withdraw_.clear();

    // Without a broker nothing can be cleared, and a router that is switched off keeps its entities.
    if (prefix.empty()) published_.clear();
    for (const Page& page : pages_) {
        if (prefix.empty() || (prefix == prefix_ && std::ranges::find(pages, page) != pages.end())) continue;
        for_topics(prefix_, page.device, page.text,
                   [this](std::string topic) { to_clear_.insert(std::move(topic)); });
    }
    for (const auto& [device, theirs] : shared_) {
        for (const auto& [topic, text] : theirs)
            for_topics(prefix_, device, text, [this](const std::string& each) { to_clear_.erase(each); });
    }
    std::erase_if(shared_, [&](const auto& entry) {
        return prefix != prefix_ || std::ranges::find(pages, entry.first, &Page::device) == pages.end();
    });
    // Another prefix comes with another connection.
    announced_ = announced_ && prefix == prefix_;
    prefix_ = prefix;
    pages_ = std::move(pages);
    for (const Page& page : pages_) {
        if (to_clear_.empty()) break;
        for_topics(prefix_, page.device, page.text,
                   [this](const std::string& topic) { to_clear_.erase(topic); });
    }
    tries_ = 0;
    if (!announced_ || !client_.usable() || !client_.online()) return;
    if (has_found) listening_ = false;
    start();
}

void Inventory::connected() {
    announced_ = listening_ = false;
    found_.clear();
    found_bytes_ = 0;
}

void Inventory::announced() {
    announced_ = true;
    if (tries_ < most_tries) start();
}

void Inventory::start() {
    if (!is_possible()) return;
    owner_ = lasting_hash(client_.lasting_id());
    if (!std::exchange(listening_, true)) {
        ++tries_;
        client_.listen(fmt::format("{}/{}/+", folder("+"), owner_));
        shared_.clear();
    }
    for (const Page& page : pages_) {
        if (shared_.try_emplace(page.device).second) client_.listen(folder(page.device) + "/+/+");
    }
    old_pages_.merge(published_);
    published_.clear();
    for (const Page& page : pages_) old_pages_.erase(*published_.insert(topic_of(page)).first);
    unheard_ = published_;
    next_page_ = 0;
    client_.wake();
}

std::optional<mqtt::Outgoing> Inventory::next() {
    if (!to_clear_.empty()) return mqtt::Outgoing{take_first(to_clear_), "", true};
    if (!to_withdraw_.empty())
        return mqtt::Outgoing{take_first(to_withdraw_), std::string(name_of(Quality::unknown)), true};
    if (!announced_ || !listening_) return std::nullopt;
    if (next_page_ < pages_.size()) {
        const Page& page = pages_[next_page_++];
        return mqtt::Outgoing{topic_of(page), page.text, true};
    }
    if (!old_pages_.empty()) return mqtt::Outgoing{take_first(old_pages_), "", true};
    return std::nullopt;
}

bool Inventory::received(const mqtt::Incoming& message) {
    if (prefix_.empty() || !message.topic.starts_with(prefix_ + '/')) return false;
    const auto levels = split(message.topic.substr(prefix_.size() + 1), '/');
    if (levels.size() != 4 || levels[1] != "inventory") return false;
    // A request topic may look like this too.
    if (levels[2] != end_mark && levels[2].size() != lasting_hash("").size()) return false;
    if (!listening_ || !is_plain_name(levels[0])) return true;

    auto found = found_.find(levels[0]);
    if (levels[2] == end_mark) {
        if (levels[3] != owner_ || found == found_.end()) return true;
        clean_up(found->first, found->second);
        found_.erase(found);
    } else if (levels[2] != owner_) {
        note_shared(levels[0], message);
        if (found != found_.end()) keep(found->second.foreign, message);
    } else {
        const std::string topic(message.topic);
        unheard_.erase(topic);
        if (unheard_.empty()) tries_ = 0;
        if (!message.retained || published_.contains(topic) || old_pages_.contains(topic)) return true;
        if (found_bytes_ > most_found_bytes) return true;
        if (awaited_.contains(levels[0])) {
            found_bytes_ += message.payload.size();
            for_topics(prefix_, std::string(levels[0]), message.payload, [this](std::string each) {
                if (each.ends_with("/quality")) to_withdraw_.insert(std::move(each));
            });
            client_.wake();
            return true;
        }
        if (found == found_.end()) {
            // Another gateway may have the device now, or as well. Its pages come before the mark does.
            found = found_.try_emplace(std::string(levels[0])).first;
            client_.listen(folder(levels[0]) + "/+/+");
            client_.publish(
                {fmt::format("{}/{}/{}", folder(levels[0]), end_mark, owner_), std::string(page_format)});
        }
        keep(found->second.own, message);
    }
    return true;
}

void Inventory::note_shared(std::string_view device, const mqtt::Incoming& message) {
    const auto entry = shared_.find(device);
    if (entry == shared_.end()) return;
    auto& pages = entry->second;
    pages.erase(std::string(message.topic));
    const bool fits =
        pages.size() < most_shared_pages && message.topic.size() + message.payload.size() <= 2 * page_size;
    if (fits && !message.payload.empty()) pages.emplace(message.topic, message.payload);
}

void Inventory::keep(std::map<std::string, std::string>& pages, const mqtt::Incoming& message) {
    found_bytes_ += message.topic.size() + message.payload.size();
    if (found_bytes_ <= most_found_bytes) pages[std::string(message.topic)] = message.payload;
}

void Inventory::clean_up(const std::string& device, const Found& found) {
    if (found_bytes_ > most_found_bytes) {
        return log::write(log::Level::warning,
                          "the old topics of device {} stay on the broker: its inventory is too large",
                          quote(device));
    }
    std::set<std::string> topics;
    const auto spare = [&](const std::string& topic) { topics.erase(topic); };
    for (const auto& [topic, text] : found.own) {
        if (published_.contains(topic)) continue;  // a reload has brought it back
        for_topics(prefix_, device, text, [&](std::string each) { topics.insert(std::move(each)); });
        old_pages_.insert(topic);
    }
    for (const auto& [topic, text] : found.foreign) for_topics(prefix_, device, text, spare);
    for (const Page& page : pages_) {
        if (page.device == device) for_topics(prefix_, device, page.text, spare);
    }
    if (!topics.empty()) {
        log::write(log::Level::info, "clearing {} retained topics of device {} that an earlier run has left",
                   topics.size(), quote(device));
    }
    to_clear_.merge(topics);
    client_.wake();
}

}  // namespace coilgate::points
