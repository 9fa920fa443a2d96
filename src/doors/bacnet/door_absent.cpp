// Stands in for the door in a build without BACnet.
#include "doors/bacnet/door.h"

namespace coilgate::bacnet {

Door::Door(io::Loop& loop, points::Points& points) : loop_(loop), points_(points) {
    // Or clang takes them for members that nothing needs.
    static_cast<void>(loop_);
    static_cast<void>(points_);
}

void Door::follow_interface() {}
void Door::follow_store() {}

bool Door::busy() const { return server_ != nullptr; }

std::function<void()> Door::prepare(const config::Config& config) {
    if (config.bacnet)
        log::write(log::Level::warning, "this build has no BACnet, so the bacnet section does nothing");
    return [] {};
}

}  // namespace coilgate::bacnet
