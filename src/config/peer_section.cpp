// The `peer` section, and what links to peers and peers themselves need of the rest of the file.
#include <array>

#include "config/file.h"
#include "config/sections.h"
#include "config/topic.h"

namespace coilgate::config {
namespace {

constexpr std::array peer_options{
    Option<Peer>::parsed<&Value::fingerprint, &Peer::fingerprint>(
        "fingerprint", ValueType::fingerprint,
        "What `coilgate fingerprint` prints there; colons and letter case are ignored")
        .required()
        .in_routing(InRouting::always),
};

void check_broker(const Config& config, unsigned line, Problems& problems) {
    if (!config.mqtt) return problems.error(line, "peers meet at a broker, so an mqtt section is needed");
    const std::string& base = config.mqtt->peer_topic;
    const std::string any(fingerprint_length, '0');
    if (topic_matches(config.mqtt->request_topic, fmt::format("{0}/{1}/{1}", base, any)))
        problems.error(line, fmt::format("request_topic covers the topics under peer_topic {}", quote(base)));
    for (const Device& device : config.devices) {
        if (!(base + '/').starts_with(fmt::format("{}/{}/", config.mqtt->topic_prefix, device.name)))
            continue;
        problems.error(line, fmt::format("peer_topic {} lies among the topics of device {}", quote(base),
                                         quote(device.name)));
    }
}

}  // namespace

void read_peer(SectionReader& reader, Draft& draft) {
    Peer peer{.name = reader.section().name};
    reader.read(peer_options, peer);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        if (peer.name.empty()) reader.error("", "a peer needs a name, as in: config peer 'control_room'");
        reader.check_required();
    }
    draft.peers.push_back({std::move(peer), &reader.section(), enabled, reader.intact()});
}

void add_peers(const Draft& draft, Config& config, Problems& problems) {
    if (config.gateway.key_path.empty()) config.gateway.key_path = named_after(config.path, ".key");
    const Section* user = nullptr;
    for (const auto& drafted : draft.peers) {
        if (!drafted.enabled || !drafted.intact) continue;
        user = drafted.section;
        const auto twin = std::ranges::find(config.peers, drafted.value.fingerprint, &Peer::fingerprint);
        if (twin != config.peers.end()) {
            problems.error(user->line_of("fingerprint"),
                           fmt::format("fingerprint: peer {} has it already", quote(twin->name)));
        }
        config.peers.push_back(drafted.value);
    }
    for (const auto& link : draft.links) {
        if (link.enabled && link.intact && link.value.type == Transport::peer) user = link.section;
    }
    if (user != nullptr) check_broker(config, user->line, problems);
}

}  // namespace coilgate::config
