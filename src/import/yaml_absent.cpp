#include "base/text.h"
#include "import/home_assistant.h"

namespace coilgate::importers {

void read_home_assistant(std::string_view /*text*/, const Choices& /*choices*/, Drafts& /*drafts*/) {
    throw BadInput("it is YAML, and this program was built with COILGATE_YAML off");
}

}  // namespace coilgate::importers
