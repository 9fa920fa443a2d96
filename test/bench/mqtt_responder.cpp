// The MQTT baseline: a libmosquitto client that gives a gateway's replies without asking any device.
#include <mosquitto.h>

#include <memory>

#include "base/format.h"
#include "base/text.h"
#include "test/bench/commands.h"
#include "test/bench/reads.h"
#include "test/bench/stream.h"

namespace coilgate::bench {
namespace {

void check(int status) {
    if (status != MOSQ_ERR_SUCCESS) throw std::runtime_error(mosquitto_strerror(status));
}

void answer(mosquitto* client, void*, const mosquitto_message* message) {
    // 0 COOKIE IP_TYPE HOST PORT TIMEOUT SLAVE_ID FUNCTION REGISTER COUNT
    const auto fields = words(
        {static_cast<const char*>(message->payload), static_cast<std::size_t>(message->payloadlen)}, " ");
    if (fields.size() != 10) return;
    const Read read{static_cast<modbus::UnitId>(to_unsigned(fields[6]).value_or(0)),
                    static_cast<std::uint16_t>(to_unsigned(fields[8]).value_or(0) - 1)};
    const std::string reply = std::string(fields[1]) + read.reply_text();
    mosquitto_publish(client, nullptr, "response", static_cast<int>(reply.size()), reply.data(), 0, false);
}

}  // namespace

int mqtt_responder(const Arguments& arguments) {
    check(mosquitto_lib_init());
    const std::unique_ptr<mosquitto, void (*)(mosquitto*)> owner(mosquitto_new(nullptr, true, nullptr),
                                                                 mosquitto_destroy);
    mosquitto* const client = owner.get();
    check(mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1));
    mosquitto_message_callback_set(client, answer);
    check(mosquitto_connect(client, loopback, static_cast<int>(arguments.number("port", 1, 65535, 1883)), 0));
    check(mosquitto_subscribe(client, nullptr, "request", 0));

    Poller poller;
    poller.add(mosquitto_socket(client), 0);
    for (;;) {
        if (!poller.wait(1s).empty()) check(mosquitto_loop_read(client, 1));
        if (mosquitto_want_write(client)) check(mosquitto_loop_write(client, 1));
    }
}

}  // namespace coilgate::bench
