#include "import/import.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"
#include "config/edit/routing.h"
#include "config/value.h"
#include "import/mbusd.h"

namespace coilgate::importers {

using namespace edit;

namespace {

/// Another product's fingerprint is of a key that ours cannot meet. All else can work without that peer.
void switch_off_foreign_peers(Editor& editor) {
    for (Block* block : editor.document.sections()) {
        const std::string written = block->get("fingerprint").value_or("");
        const std::string digits = config::plain_fingerprint(written);
        if (digits.empty() || (digits.size() == config::fingerprint_length && from_hex(digits))) continue;
        editor.report.warnings.push_back(
            {block->path_of("fingerprint"),
             fmt::format(
                 "{} is not a fingerprint of Coilgate, so {} is switched off. Run 'coilgate fingerprint' on "
                 "the other gateway, give that as its fingerprint, and remove enabled '0'",
                 quote(written), block->title())});
        block->remove("fingerprint");
        block->set("enabled", "0");
    }
}

}  // namespace

Edited import_file(const File& file) {
    std::string text;
    try {
        config::check_file_size(file.bytes.size());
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
            switch_off_foreign_peers(into);
            into.document.add("mqtt", "").set("host", "localhost");
            into.report.warnings.push_back({"", "peers meet at a broker: give its host in the mqtt section"});
        });
    }
    import_mbusd(editor, text);
    return editor.finish();
}

}  // namespace coilgate::importers
