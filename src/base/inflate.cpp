#include "base/inflate.h"

#define ZLIB_CONST
#include <zlib.h>

#include "base/text.h"

namespace coilgate {

std::string inflated(std::string_view packed, std::size_t size, Packing packing) {
    std::string text(size, '\0');
    z_stream stream{};
    stream.next_in = reinterpret_cast<const Bytef*>(packed.data());
    stream.avail_in = static_cast<uInt>(packed.size());
    stream.next_out = reinterpret_cast<Bytef*>(text.data());
    stream.avail_out = static_cast<uInt>(size);
    if (inflateInit2(&stream, packing == Packing::raw ? -MAX_WBITS : MAX_WBITS + 16) != Z_OK)
        throw std::bad_alloc();
    const bool whole = inflate(&stream, Z_FINISH) == Z_STREAM_END && stream.avail_out == 0;
    inflateEnd(&stream);
    if (!whole) throw BadInput("its compressed data is damaged");
    return text;
}

}  // namespace coilgate
