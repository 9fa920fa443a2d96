// A UCI file cut into sections that can be changed, added, removed and moved. Without a change, it gives
// back the bytes that it was made from.
#pragma once

#include <list>
#include <span>

#include "config/edit/block.h"
#include "config/file.h"

namespace coilgate::edit {

class Document {
public:
    /// `bytes` must be free of syntax errors.
    explicit Document(std::string_view bytes);

    /// In the file's order, without removed ones. The pointers last as long as the document.
    std::vector<Block*> sections();
    std::vector<Block*> sections(std::string_view type);

    /// A new section after `previous`, else after the last of its type, else at the end.
    Block& add(std::string_view type, std::string_view name, const Block* previous = nullptr);
    Block& add_before(std::string_view type, std::string_view name, Block& next);
    /// Removes it with its comments, but keeps one that opens the file.
    void remove(Block& block);
    /// Deals these sections out, in this order, to the places that they hold between them.
    void reorder(std::span<Block* const> order);

    std::string bytes() const;

private:
    Block& insert(std::list<Block>::iterator place, std::string_view type, std::string_view name);

    config::Text text_;  // without its body
    std::string line_end_;
    std::list<Block> blocks_;  // what follows the last section is the gap of a removed one
};

}  // namespace coilgate::edit
