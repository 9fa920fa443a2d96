#include "router/probe.h"

#include <vector>

#include "modbus/request.h"

namespace coilgate::router {

modbus::Pdu last_good_read(const Device& device) {
    const ReadKey key = *device.last_good_read;
    return modbus::make_read(static_cast<std::uint8_t>(key >> 32), static_cast<std::uint16_t>(key >> 16),
                             key & 0xFFFF);
}

modbus::Pdu probe_for(const Device& device, const Attempt& write) {
    std::vector<modbus::Pdu> probes;
    // Without share_reads a read may have an effect, so the gateway makes none of its own.
    if (write.route.link->share_reads) {
        if (device.last_good_read && device.probes % 2 == 0) return last_good_read(device);
        const modbus::Access access(write.pdu);
        if (!access.spans().empty()) {
            const modbus::Function function = modbus::is_bit_function(access.function())
                                                  ? modbus::read_coils
                                                  : modbus::read_holding_registers;
            const Range span = access.spans().back();
            probes.push_back(modbus::make_read(function, static_cast<std::uint16_t>(span.first),
                                               span.last - span.first + 1));
        }
    }
    probes.push_back({modbus::diagnostics, 0, 0, 0xC0, 0x11});  // MAP 6.8.1: "return query data"
    probes.push_back({modbus::report_server_id});               // MAP 6.13: "report server ID"
    return probes[(device.last_good_read ? device.probes / 2U : device.probes) % probes.size()];
}

}  // namespace coilgate::router
