#include "config/edit/document.h"

#include <algorithm>
#include <set>

#include "base/text.h"
#include "config/uci.h"

namespace coilgate::edit {
namespace {

constexpr std::size_t npos = std::string_view::npos;

bool ends_line(std::string_view text) { return text.empty() || text.back() == '\n' || text.back() == '\r'; }

/// The length of the first line with its line end.
std::size_t line_length(std::string_view text) {
    const std::size_t end = text.find_first_of("\r\n");
    return end == npos ? text.size() : end + (text.substr(end, 2) == "\r\n" ? 2 : 1);
}

/// Takes the comment lines that `text` starts with.
std::string take_comment(std::string& text, bool only_indented) {
    std::string_view rest = text;
    while (trim(rest.substr(0, line_length(rest))).starts_with('#') && !(only_indented && rest[0] == '#'))
        rest.remove_prefix(line_length(rest));
    std::string comment = text.substr(0, text.size() - rest.size());
    text.erase(0, comment.size());
    return comment;
}

/// Where the comment lines that `text` ends with begin.
std::size_t last_comment(std::string_view text) {
    std::size_t start = 0;
    for (std::size_t at = 0; at < text.size();) {
        const std::string_view line = text.substr(at, line_length(text.substr(at)));
        at += line.size();
        if (!trim(line).starts_with('#')) start = at;
    }
    return start;
}

/// Hands out a file's text from start to end, by the parser's offsets, for which CR LF is one character.
class TextCursor {
public:
    TextCursor(std::string_view body, std::string_view normal) : body_(body), normal_(normal) {}

    void cut(Statement& statement, const config::Extent& extent) {
        const std::size_t line_start = normal_.substr(0, extent.begin).rfind('\n') + 1;
        statement.starts_line = line_start >= at_;
        if (statement.starts_line) statement.above = lines_until(line_start);
        statement.indent = until(extent.begin);
        statement.head = until(extent.value);
        statement.spelled = until(extent.end);
        statement.after = until(extent.stop);
        statement.unclosed = extent.stop == npos;
        last_ = &statement;
    }

    /// The rest of a line after its last ';' goes to the statement before it.
    std::string lines_until(std::size_t offset) {
        if (last_ != nullptr && normal_[at_ - 1] != '\n')
            last_->after += until(std::min(normal_.find('\n', at_), normal_.size()) + 1);
        return until(offset);
    }

private:
    std::string until(std::size_t offset) {
        std::size_t size = 0;
        for (; at_ < offset && size < body_.size(); ++at_) size += body_.substr(size, 2) == "\r\n" ? 2U : 1U;
        std::string piece(body_.substr(0, size));
        body_.remove_prefix(size);
        return piece;
    }

    std::string_view body_;
    std::string_view normal_;
    std::size_t at_ = 0;
    Statement* last_ = nullptr;
};

/// Joins pieces of text that may not have been neighbours.
class Writer {
public:
    explicit Writer(const std::string& line_end) : line_end_(line_end) {}

    void lines(const std::string& lines) {
        if (lines.empty()) return;
        begin(true);
        text += lines;
        if (!ends_line(lines)) owed_ = line_end_;
    }

    void statement(const Statement& statement) {
        lines(statement.above);
        begin(statement.starts_line);
        for (const std::string* piece :
             {&statement.indent, &statement.head, &statement.spelled, &statement.after})
            text += *piece;
        if (statement.after.ends_with(';') && statement.after.find('#') == npos) return;
        if (!statement.unclosed && ends_line(statement.after)) return;
        // A backslash at the very end of a file stands for itself, but before a line end it joins lines.
        const std::size_t backslashes = text.size() - 1 - text.find_last_not_of('\\');
        owed_ = (statement.after.empty() && backslashes % 2 == 1 ? "\\" : "") + line_end_;
    }

    std::string text;

private:
    void begin(bool on_new_line) {
        text += std::exchange(owed_, {});
        if (on_new_line && !ends_line(text)) text += line_end_;
    }

    const std::string& line_end_;
    std::string owed_;  // what must close the last piece if another follows
};

}  // namespace

Document::Document(std::string_view bytes) : text_(config::decode_text(bytes)) {
    const std::string body = std::exchange(text_.body, {});
    const std::size_t first_end = body.find_first_of("\r\n");
    line_end_ = first_end == npos ? "\n" : body.substr(first_end, line_length(body) - first_end);

    const std::string normal = config::normalise_text(bytes);
    TextCursor cursor(body, normal);
    config::Problems unused;
    Block* previous = nullptr;
    for (const config::Section& section : config::parse_uci(normal, unused)) {
        Block& block = blocks_.emplace_back();
        block.line_end = line_end_;
        block.header = {section.type, section.name};
        cursor.cut(block.header, section.extent);
        block.gap = std::move(block.header.above);
        // Where no blank line parts two sections, only the indent tells whose a comment is.
        if (previous != nullptr) previous->tail = take_comment(block.gap, last_comment(block.gap) == 0);
        block.header.above = block.gap.substr(last_comment(block.gap));
        block.gap.resize(block.gap.size() - block.header.above.size());
        block.entries.reserve(section.entries.size());  // the cursor points to the last one
        for (const config::Entry& entry : section.entries)
            cursor.cut(block.entries.emplace_back(Statement{entry.name, entry.value, entry.is_list}),
                       entry.extent);
        previous = &block;
    }
    Block& rest = blocks_.emplace_back();
    rest.removed = true;
    rest.gap = cursor.lines_until(npos);
    if (previous != nullptr) previous->tail = take_comment(rest.gap, false);
}

std::vector<Block*> Document::sections() { return sections({}); }

std::vector<Block*> Document::sections(std::string_view type) {
    std::vector<Block*> found;
    for (Block& block : blocks_) {
        if (!block.removed && (type.empty() || block.type() == type)) found.push_back(&block);
    }
    return found;
}

Block& Document::insert(std::list<Block>::iterator place, std::string_view type, std::string_view name) {
    Block& block = *blocks_.emplace(place);
    block.line_end = block.header.after = line_end_;
    block.header.name = type;
    block.header.head = "config " + block.type();
    block.header.assign(name);
    return block;
}

Block& Document::add(std::string_view type, std::string_view name, const Block* previous) {
    const auto before = std::find_if(blocks_.rbegin(), blocks_.rend(), [&](const Block& block) {
        return previous != nullptr ? &block == previous : block.type() == type;
    });
    const auto place = before == blocks_.rend() ? blocks_.end() : before.base();
    const bool is_first = std::all_of(blocks_.begin(), place,
                                      [](const Block& block) { return block.removed && block.gap.empty(); });
    Block& block = insert(place, type, name);
    if (!is_first) block.gap = line_end_;
    return block;
}

Block& Document::add_before(std::string_view type, std::string_view name, Block& next) {
    Block& block =
        insert(std::ranges::find_if(blocks_, [&](const Block& b) { return &b == &next; }), type, name);
    block.gap = std::exchange(next.gap, line_end_);
    return block;
}

void Document::remove(Block& block) {
    if (&block == &blocks_.front() && block.gap.empty()) block.gap = block.header.above;
    if (trim(block.gap).empty()) block.gap.clear();
    block.removed = true;
}

void Document::reorder(std::span<Block* const> order) {
    const std::set<const Block*> places(order.begin(), order.end());
    std::list<Block> moving;
    for (Block* block : order) {
        std::string gap = std::move(block->gap);
        moving.push_back(std::exchange(*block, {}));
        block->gap = std::move(gap);
    }
    for (Block& place : blocks_) {
        if (!places.contains(&place)) continue;
        moving.front().gap = std::move(place.gap);
        place = std::move(moving.front());
        moving.pop_front();
    }
}

std::string Document::bytes() const {
    Writer writer(line_end_);
    for (const Block& block : blocks_) {
        writer.lines(block.gap);
        if (block.removed) continue;
        writer.statement(block.header);
        for (const Statement& entry : block.entries) writer.statement(entry);
        writer.lines(block.tail);
    }
    config::Text text = text_;
    text.body = std::move(writer.text);
    return config::encode_text(text);
}

}  // namespace coilgate::edit
