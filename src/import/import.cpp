#include "import/import.h"

#include <algorithm>

#include "base/text.h"
#include "config/edit/routing.h"
#include "import/mbusd.h"

namespace coilgate::importers {

using namespace edit;

Edited import_file(const File& file) {
    std::string text;
    try {
        text = config::normalise_text(file.bytes);
    } catch (const BadInput& problem) {
        return {.errors = {{"", problem.what()}}};
    }
    Editor editor({"", file.path});
    editor.report.lenient = true;
    if (trim(text).starts_with('{')) {
        return editor.apply(text, [](Editor& into, const Field& posted) {
            posted["mappings"].required();
            edit_routing(into, posted);
            const auto has_fingerprint = [](const Block* block) { return block->has("fingerprint"); };
            if (std::ranges::none_of(into.document.sections(), has_fingerprint)) return;
            into.document.add("mqtt", "").set("host", "localhost");
            into.report.warnings.push_back({"", "peers meet at a broker: give its host in the mqtt section"});
        });
    }
    import_mbusd(editor, text);
    return editor.finish();
}

}  // namespace coilgate::importers
