#include "io/broker/client_id.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <random>

#include "base/format.h"
#include "base/log.h"
#include "base/text.h"
#include "config/file.h"
#include "io/interfaces.h"
#include "io/socket.h"

namespace coilgate::mqtt {
namespace {

std::string id_from_bits(std::uint64_t bits) { return fmt::format("coilgate-{:014x}", bits >> 8); }

std::string id_from_facts(std::string_view facts) {
    std::uint64_t hash = 0xcbf29ce484222325;  // FNV-1a, which unlike std::hash is the same in every build
    for (const char byte : facts) hash = (hash ^ static_cast<std::uint8_t>(byte)) * 0x100000001b3;
    return id_from_bits(hash);
}

/// Of the first of these files that has one.
std::string first_line(std::initializer_list<const char*> paths) {
    std::array<char, 256> line{};
    for (const char* path : paths) {
        const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path, "re"), std::fclose);
        if (file && std::fgets(line.data(), line.size(), file.get()) != nullptr) return line.data();
    }
    return "";
}

std::string common_facts(const config::Mqtt& settings) {
    return fmt::format("{} {} {} ", io::host_name(), settings.request_topic, settings.response_topic);
}

/// Brokers hold sessions under the IDs that these facts give, so they must stay as they are.
std::string session_facts(const config::Mqtt& settings) {
    return common_facts(settings) +
           first_line({"/etc/machine-id", "/sys/class/net/eth0/address", "/sys/class/net/br-lan/address"});
}

std::string gateway_facts(const config::Mqtt& settings, const std::string& config_path) {
    // The machine's ID is the second choice: cloned images share it, and a read-only one has a new one at
    // each boot.
    const std::string address = io::hardware_address();
    return fmt::format("{}{} {} {}", common_facts(settings), settings.topic_prefix,
                       config_path.starts_with('/') ? config_path : config::real_path(config_path),
                       address.empty() ? first_line({"/etc/machine-id"}) : address);
}

/// A name in the abstract namespace needs no folder to write to, and is free again however its owner ends.
bool is_taken(const Descriptor& socket, const std::string& id) {
    sockaddr_un name{};
    name.sun_family = AF_UNIX;
    std::ranges::copy(id, name.sun_path + 1);
    return bind(socket.get(), reinterpret_cast<const sockaddr*>(&name), sizeof name) != 0 &&
           errno == EADDRINUSE;
}

}  // namespace

GeneratedId::GeneratedId(const config::Mqtt& settings, const std::string& config_path)
    : claim_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    std::string facts = gateway_facts(settings, config_path);
    lasting_ = id_from_facts(facts);
    if (!settings.clean_session) facts = session_facts(settings);
    text_ = id_from_facts(facts);
    for (unsigned number = 2; is_taken(claim_, text_); ++number)
        text_ = id_from_facts(fmt::format("{} {}", number, facts));
    if (!settings.clean_session && text_ != id_from_facts(facts)) {
        log::write(log::Level::warning,
                   "another gateway on this machine has the same generated client ID, so the order of their "
                   "starts decides which gets which session at the broker; give each a client_id");
    }
}

void GeneratedId::randomise() {
    std::random_device entropy;
    text_ = id_from_bits(std::uint64_t{entropy()} << 32 | entropy());
}

bool ClashDetector::ended(TimePoint now, bool broker_hung_up) {
    const auto since = std::exchange(accepted_at_, std::nullopt);
    count_ = broker_hung_up && since && now - *since < short_life ? count_ + 1 : 0;
    return count_ >= telling_count;
}

}  // namespace coilgate::mqtt
