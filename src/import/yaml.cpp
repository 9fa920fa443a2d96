#include "import/yaml.h"

#include <yaml.h>

#include <map>
#include <memory>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::importers {
namespace {

std::string text_of(const yaml_char_t* text) {
    return text != nullptr ? reinterpret_cast<const char*>(text) : "";
}

class TreeBuilder {
public:
    TreeBuilder() { open_.emplace_back(&nodes_.emplace_back(YamlNode{YamlNode::list}), ""); }

    void take(const yaml_event_t& event) {
        const auto& data = event.data;
        line_ = static_cast<unsigned>(event.start_mark.line + 1);
        switch (event.type) {
        case YAML_ALIAS_EVENT: return alias(text_of(data.alias.anchor));
        case YAML_SCALAR_EVENT: {
            YamlNode& node = begin(YamlNode::scalar, data.scalar.anchor, data.scalar.tag);
            node.text = text_of(data.scalar.value);
            node.is_plain = data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
            return end();
        }
        case YAML_SEQUENCE_START_EVENT:
            begin(YamlNode::list, data.sequence_start.anchor, data.sequence_start.tag);
            return;
        case YAML_MAPPING_START_EVENT:
            begin(YamlNode::map, data.mapping_start.anchor, data.mapping_start.tag);
            return;
        case YAML_SEQUENCE_END_EVENT:
        case YAML_MAPPING_END_EVENT: return end();
        default: return;
        }
    }

    std::deque<YamlNode> finish() { return std::move(nodes_); }

private:
    YamlNode& begin(YamlNode::Kind kind, const yaml_char_t* anchor, const yaml_char_t* tag) {
        if (open_.size() > deepest_yaml)
            throw BadInput(fmt::format("line {} is nested more than {} deep", line_, deepest_yaml));
        if (nodes_.size() > most_yaml_nodes)
            throw BadInput(fmt::format("it has more than {} values", most_yaml_nodes));
        YamlNode& node = nodes_.emplace_back(YamlNode{.kind = kind, .line = line_, .tag = text_of(tag)});
        if (!node.tag.starts_with('!')) node.tag.clear();
        open_.emplace_back(&node, text_of(anchor));
        return node;
    }

    /// Only now does its anchor count, so no node can hold itself.
    void end() {
        const auto [node, anchor] = std::move(open_.back());
        open_.pop_back();
        open_.back().first->items.push_back(node);
        if (!anchor.empty()) anchors_[anchor] = node;
    }

    void alias(const std::string& anchor) {
        if (const auto found = anchors_.find(anchor); found != anchors_.end())
            return open_.back().first->items.push_back(found->second);
        YamlNode& node = begin(YamlNode::scalar, nullptr, nullptr);
        node.tag = "*";
        node.text = anchor;
        end();
    }

    std::deque<YamlNode> nodes_;
    std::vector<std::pair<YamlNode*, std::string>> open_;
    std::map<std::string, const YamlNode*> anchors_;
    unsigned line_ = 0;
};

}  // namespace

std::deque<YamlNode> parse_yaml(std::string_view text) {
    yaml_parser_t parser;
    if (yaml_parser_initialize(&parser) == 0) throw std::bad_alloc();
    const std::unique_ptr<yaml_parser_t, void (*)(yaml_parser_t*)> owner(&parser, yaml_parser_delete);
    yaml_parser_set_input_string(&parser, reinterpret_cast<const unsigned char*>(text.data()), text.size());
    TreeBuilder builder;
    for (;;) {
        yaml_event_t event;
        if (yaml_parser_parse(&parser, &event) == 0) {
            throw BadInput(fmt::format("line {} is not valid YAML: {}", parser.problem_mark.line + 1,
                                       parser.problem != nullptr ? parser.problem : "out of memory"));
        }
        const std::unique_ptr<yaml_event_t, void (*)(yaml_event_t*)> held(&event, yaml_event_delete);
        if (event.type == YAML_STREAM_END_EVENT) return builder.finish();
        builder.take(event);
    }
}

}  // namespace coilgate::importers
