#include "router/request.h"

#include "base/format.h"

namespace coilgate::router {
namespace {

using modbus::Exception;

Exception exception_for(Failure failure) {
    switch (failure) {
    case Failure::refused: return Exception::illegal_function;
    case Failure::rate_limited:
    case Failure::queue_full: return Exception::device_busy;
    case Failure::invalid:
    case Failure::no_route:
    case Failure::unreachable: return Exception::gateway_path_unavailable;
    default: return Exception::gateway_target_failed;
    }
}

}  // namespace

bool Result::device_failed() const {
    if (failure == Failure::none) {
        return pdu.exception() == Exception::gateway_path_unavailable ||
               pdu.exception() == Exception::gateway_target_failed;
    }
    return failure == Failure::unreachable || failure == Failure::lost || failure == Failure::timeout ||
           failure == Failure::corrupt;
}

modbus::Pdu Result::reply_to(std::uint8_t function) const {
    return pdu.size() > 0 ? pdu : modbus::Pdu::exception_reply(function, exception_for(failure));
}

std::string Result::to_string() const {
    if (failure != Failure::none || unheard) return detail;
    if (const auto code = pdu.exception())
        return fmt::format("the device answered with exception {}", static_cast<unsigned>(*code));
    return broadcast ? "broadcast" : "done";
}

}  // namespace coilgate::router
