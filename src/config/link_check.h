// The options of a link that depend on one another, and the ports where devices dial in.
#pragma once

#include "config/sections.h"

namespace coilgate::config {

/// Warns of quirks and options for dialling in that cannot have their effect, and takes them out of `link`.
void settle_link_options(SectionReader& reader, Link& link);

/// The first of those options in which two links differ, or null.
const char* differing_option(const Connection& one, const Connection& other);

/// Checks where links listen against one another, the listeners and the web server, which `config` has by
/// then.
void check_dial_in_ports(const Draft& draft, const Config& config, Problems& problems);

}  // namespace coilgate::config
