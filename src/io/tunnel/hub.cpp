#include "io/tunnel/hub.h"

namespace coilgate::peers {

void Hub::set_identity(std::optional<Identity> identity) {
    if (identity && identity_ && identity->fingerprint() == identity_->fingerprint()) return;
    hang_up("this gateway's key has changed");
    identity_ = std::move(identity);
}

void Hub::received(const std::string& from, Bytes message) {
    const auto envelope = Envelope::parse(message);
    const bool is_fingerprint = from.size() == config::fingerprint_length &&
                                from.find_first_not_of("0123456789abcdef") == std::string::npos;
    if (!envelope || !is_fingerprint || !identity_) return;
    if (envelope->kind == Envelope::call || envelope->kind == Envelope::call_ended) {
        if (callee_ != nullptr) callee_->received(*identity_, from, *envelope);
        return;
    }
    for (Caller* caller : callers_) {
        if (caller->fingerprint() == from) caller->received(*envelope);
    }
}

void Hub::hang_up(const std::string& reason) {
    if (callee_ != nullptr) callee_->hang_up(reason);
    for (Caller* caller : callers_) caller->hang_up(reason);
}

void Hub::wake() {
    for (Caller* caller : callers_) caller->relay_online();
}

}  // namespace coilgate::peers
