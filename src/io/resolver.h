// Host names, without blocking: /etc/hosts, then the name servers of /etc/resolv.conf.
#pragma once

#include <memory>

#include "io/loop.h"
#include "io/name_book.h"

namespace coilgate::io {

/// The book of names, filled from this machine's files and name servers.
class Resolver : Pinned {
public:
    explicit Resolver(Loop& loop);
    ~Resolver();

    NameBook& names() { return names_; }

private:
    class Source;
    class Lookup;

    std::unique_ptr<Source> source_;
    NameBook names_;
};

}  // namespace coilgate::io
