// The `type` and `connection` of a mapping: the options that a link and a listener have in common.
#pragma once

#include "config/edit/editor.h"

namespace coilgate::edit {

/// A listener, link or serial_gateway that is in use.
struct Mapping {
    Block* block = nullptr;
    bool master = false;
    const config::Port* port = nullptr;
    const modbus::LineSettings* line = nullptr;
};

/// The listeners and then the links, each in the file's order.
std::vector<Mapping> mappings_of(Editor& editor);

Json show_connection(const Mapping& mapping);

/// Whether the posted `connection` has the mapping's device, or its host and port.
bool same_address(const Mapping& mapping, const Field& connection, const std::string& file_path);

/// The type that a posted mapping gives or implies. `old` is null for a new one.
config::Transport posted_type(const Field& posted, const Mapping* old);

/// Writes what differs from `old` into `block`.
void set_connection(Block& block, const Field& posted, config::Transport type, const Mapping* old);

}  // namespace coilgate::edit
