#pragma once

#include <algorithm>
#include <stdexcept>
#include <string>

#include "config/edit/edit.h"

namespace coilgate::edit {

inline File file_of(std::string_view bytes) {
    static const std::string path = "/dev/f";
    return {bytes, path};
}

/// JSON written with ` for ".
inline std::string json(std::string text) {
    std::ranges::replace(text, '`', '"');
    return text;
}

/// Throws, which fails the test, unless `from` is there.
inline std::string replaced(std::string text, const std::string& from, const std::string& to) {
    const std::size_t at = text.find(json(from));
    if (at == std::string::npos) throw std::runtime_error("no " + from + " in " + text);
    return text.replace(at, from.size(), json(to));
}

inline std::string listed(const std::vector<Finding>& findings) {
    std::string text;
    for (const Finding& finding : findings) text += finding.path + ": " + finding.message + "\n";
    return text;
}

/// The new file, or else the errors.
inline std::string outcome(const Edited& edited) {
    return edited.config ? edited.bytes : listed(edited.errors);
}

/// GET, replace one piece of the JSON, and POST.
inline std::string routed(const std::string& file, const std::string& from, const std::string& to) {
    return outcome(set_routing(file_of(file), replaced(routing_json(file_of(file)), from, to)));
}

inline std::string ruled(const std::string& file, const std::string& from, const std::string& to) {
    return outcome(set_rules(file_of(file), replaced(rules_json(file_of(file)), from, to)));
}

/// Every form that a file can take, and that saving must leave alone.
inline constexpr const char* odd_file = R"(# The site, Süd 🔌
package coilgate

config gateway
	option default_interface 'lo'

config listener lan; option port 1502; option host LOCALHOST # one line
	option link "plc"
	option policy 'ALLOW'

config listener 'spare'
	option enabled 'off'

# The line.
config link 'bus'
    option device 'ttyUSB0'   # beside the file
    option type 'RTU'
    option parity 'Even'
    option host 'unused.example'
    option timeout '900'
    option local_echo 'yes'
    # option retries '2'

config link 'plc'
	option host 'PLC.example'
	option port '0502'

config link 'off'
	option host '192.0.2.9'
	option enabled '0'

config link 'safe'
	option host '192.0.2.8'
	option ca_cert_path 'ca.pem'

config serial_gateway
	option id 'line-2'
	option device '/dev/ttyS2'
	option slave_id '7'

# Meters.
config unit 'meters'
	list logical '3, 1-2' # hall
	list logical '10'
	option link 'bus'
	option physical '21-24'
	option baudrate '19200'
	option offline_after '5'

config unit
	option logical '30-31'
	option link 'plc'
	option timeout '500'
	option failover '40'

config unit
	option logical '40'
	option link 'off'

config unit
	option logical '50, 51'
	option link 'line-2'
	option failover '1'

config rule
	option action deny
	option address '1,
		5'
	list function 'write'
	list function '3')";

}  // namespace coilgate::edit
