// The sections of a profile that `extends` another, laid over those of that one.
#pragma once

#include <functional>
#include <map>

#include "config/uci.h"

namespace coilgate::config {

class Overlay {
public:
    using Take = std::function<void(const Section&)>;

    /// `text` has passed normalise_text().
    Overlay(std::string_view text, Problems& problems);

    /// Null if the profile extends none.
    const Entry* extends() const;
    /// A section of the profile at `path`, with this one's changes. What it inherits is put on this one's
    /// lines, and its `name` says where that stands.
    Section apply(Section base, std::string_view path);
    /// Hands over the sections that have changed none.
    void take_rest(const Take& take, Problems& problems) const;

private:
    std::vector<Section> sections_;
    std::map<std::string, std::size_t> places_;  // by name in lower case
    std::vector<bool> used_;
};

}  // namespace coilgate::config
