#pragma once

#include <algorithm>
#include <string>
#include <vector>

namespace coilgate::config {

struct Problem {
    bool error = false;  ///< else a warning
    unsigned line = 0;   ///< 0 for the file as a whole
    std::string text;
};

/// Everything that is wrong with a file, so that one run of `check` shows it all.
class Problems {
public:
    void error(unsigned line, std::string text) { all_.push_back({true, line, std::move(text)}); }
    void warning(unsigned line, std::string text) { all_.push_back({false, line, std::move(text)}); }

    std::size_t errors() const {
        return static_cast<std::size_t>(std::ranges::count(all_, true, &Problem::error));
    }
    /// So many that the file is surely something else, and reading on would only bury the first ones.
    bool hopeless() const { return all_.size() >= 100 && errors() >= 100; }

    std::vector<Problem> by_line() const {
        auto sorted = all_;
        std::ranges::stable_sort(sorted, {}, &Problem::line);
        return sorted;
    }

private:
    std::vector<Problem> all_;
};

}  // namespace coilgate::config
