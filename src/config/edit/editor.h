// What every change to a file goes through: open it, edit it, and check the result as a whole.
#pragma once

#include "config/edit/document.h"
#include "config/edit/field.h"

namespace coilgate::edit {

struct Editor {
    /// Throws BadInput if the file has errors.
    explicit Editor(const File& file);

    /// Lets `edit` change the document as `json` asks, and finishes.
    Edited apply(std::string_view json, void (*edit)(Editor&, const Field&));
    /// Loads the edited text, and gives each problem the path of the option or section that it is in.
    Edited finish();

    config::Config config;  ///< as it was before the change
    Document document;
    Report report;
};

/// Whether UCI takes `name` for a section. If not, that is reported at `field`.
bool check_name(const std::string& name, const Field& field);

/// A section's `policy` in lower case.
void show_policy(Json& object, std::string_view member, const Block& block);
/// Sets the `policy` if `field` has another, and removes it for null.
void set_policy(Block& block, const Field& field);

}  // namespace coilgate::edit
