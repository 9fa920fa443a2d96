#include "doors/bacnet/door.h"

#include "doors/bacnet/server.h"
#include "doors/bacnet/socket.h"

namespace coilgate::bacnet {

Door::Door(io::Loop& loop, points::Points& points) : loop_(loop), points_(points) {}

std::shared_ptr<Socket> Door::socket_for(const config::Bacnet& settings) {
    if (socket_ && socket_->is_for(settings)) return socket_;
    return std::make_shared<Socket>(loop_, settings, socket_.get(), [this](const Hop& from, Bytes datagram) {
        server_->receive(from, datagram);
    });
}

void Door::follow_interface() {
    try {
        if (settings_) socket_ = socket_for(*settings_);
    } catch (const std::runtime_error& fault) {
        log::write(log::Level::warning, "{}", fault.what());
    }
}

bool Door::busy() const { return server_ && server_->busy(); }

void Door::follow_store() {
    if (server_) server_->configure(settings_);
}

std::function<void()> Door::prepare(const config::Config& config) {
    const std::shared_ptr<Socket> socket = config.bacnet ? socket_for(*config.bacnet) : nullptr;
    return [this, socket, settings = config.bacnet] {
        socket_ = socket;
        settings_ = settings;
        if (settings && !server_) {
            server_ = std::make_shared<Server>(loop_, points_, COILGATE_VERSION,
                                               [this](const Hop& to, Bytes datagram) {
                                                   if (socket_) socket_->send(to, datagram);
                                               });
        }
        if (server_) server_->configure(settings);
    };
}

}  // namespace coilgate::bacnet
