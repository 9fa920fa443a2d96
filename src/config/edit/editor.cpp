#include "config/edit/editor.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"
#include "config/load.h"
#include "config/uci.h"

namespace coilgate::edit {
namespace {

config::Config load(const File& file) {
    config::Loaded loaded = config::load_text(file.bytes, file.path);
    if (loaded.config) return std::move(*loaded.config);
    throw BadInput(describe(*std::ranges::find(loaded.problems, true, &config::Problem::error), file.path));
}

/// Whether the parser finds in the text just what the editor meant to write.
bool agree(const config::Section& section, const Block* block) {
    return section.type == block->type() && section.name == block->header.value &&
           std::ranges::equal(section.entries, block->entries, [](const auto& read, const auto& meant) {
               return read.name == meant.name && read.value == meant.value;
           });
}

Finding locate(const config::Problem& problem, const std::vector<config::Section>& sections,
               const std::vector<Block*>& blocks) {
    if (!problem.place.empty()) return {"", problem.place + ": " + problem.text};
    const auto next = std::ranges::upper_bound(sections, problem.line, {}, &config::Section::line);
    if (next == sections.begin()) return {"", problem.text};
    const auto index = static_cast<std::size_t>(next - sections.begin() - 1);
    std::string_view option;
    for (const config::Entry& entry : sections[index].entries) {
        const bool is_first = option.empty() && entry.line != sections[index].line;
        if (entry.line == problem.line && (is_first || problem.text.starts_with(entry.name + ':')))
            option = entry.name;
    }
    const std::string path = blocks[index]->path_of(option);
    if (path.empty()) return {"", blocks[index]->title() + ": " + problem.text};
    // The path says already which option it is.
    const bool repeats =
        path != blocks[index]->path_of("") && problem.text.starts_with(fmt::format("{}: ", option));
    return {path, problem.text.substr(repeats ? option.size() + 2 : 0)};
}

/// Whether one path is, or lies within, the other.
bool overlap(std::string_view a, std::string_view b) {
    if (a.size() > b.size()) std::swap(a, b);
    return a.empty() || a == b || (b.starts_with(a) && (b[a.size()] == '.' || b[a.size()] == '['));
}

}  // namespace

Editor::Editor(const File& file) : config(load(file)), document(file.bytes) {}

Edited Editor::apply(std::string_view json, void (*edit)(Editor&, const Field&)) {
    try {
        const Json posted = parse_json(json);
        edit(*this, Field(&posted, "", report).required());
    } catch (const BadInput& problem) {
        report.error("", problem.what());
    }
    return finish();
}

Edited Editor::finish() {
    Edited edited{.bytes = document.bytes()};
    config::Problems unused;
    const auto sections = config::parse_uci(config::normalise_text(edited.bytes), unused);
    const auto blocks = document.sections();
    if (edited.bytes.size() > config::max_file_size) {
        report.error("", "the file would be larger than the limit of 1 MiB");
    } else if (!std::ranges::equal(sections, blocks, agree)) {
        if (report.errors.empty())
            report.error("", "this change cannot be written into the file as it is laid out");
    } else {
        config::Loaded loaded = config::load_text(edited.bytes, config.path);
        const std::vector<Finding> earlier = report.errors;
        for (const config::Problem& problem : loaded.problems) {
            Finding finding = locate(problem, sections, blocks);
            // What could not be read was left out of the text, and its absence is no second problem.
            const auto is_cause = [&](const Finding& error) { return overlap(error.path, finding.path); };
            if (!problem.error) {
                report.warnings.push_back(std::move(finding));
            } else if (std::ranges::none_of(earlier, is_cause)) {
                report.error(finding.path, std::move(finding.message));
            }
        }
        for (const config::Section& section : sections) {
            if (section.type == "listener" || section.type == "link")
                edited.listener_paths[section.name] =
                    locate({true, section.line_of("port")}, sections, blocks).path;
        }
        if (report.errors.empty()) edited.config = std::move(loaded.config);
    }
    if (!edited.config) edited.bytes.clear();
    edited.errors = std::move(report.errors);
    edited.warnings = std::move(report.warnings);
    return edited;
}

bool check_name(const std::string& name, const Field& field) {
    if (lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") == std::string::npos)
        return true;
    field.error(fmt::format("the name {} may hold only letters, digits and '_'", quote(name)));
    return false;
}

void show_policy(Json& object, std::string_view member, const Block& block) {
    const auto policy = block.get("policy");
    object.add(member, policy ? Json::string : Json::null, lower(policy.value_or("")));
}

void set_policy(Block& block, const Field& field) {
    block.blame("policy", field.path());
    if (field.is(Json::null)) block.remove("policy");
    const auto policy = field.value();
    if (policy && (policy->empty() || *policy != lower(block.get("policy").value_or(""))))
        block.set("policy", *policy);
}

}  // namespace coilgate::edit
