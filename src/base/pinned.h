#pragma once

namespace coilgate {

/// Base of objects that callbacks point to, and that therefore must be neither copied nor moved.
class Pinned {
public:
    Pinned() = default;
    Pinned(const Pinned&) = delete;
    Pinned& operator=(const Pinned&) = delete;

protected:
    ~Pinned() = default;
};

}  // namespace coilgate
