// Each target feeds a parser, and checks what must hold for any input.
#pragma once

#include <cstdio>
#include <cstdlib>

#include "base/bytes.h"

namespace coilgate::fuzz {

void uci(Bytes input);
void profile(Bytes input);
void table(Bytes input);
void workbook(Bytes input);
void yaml(Bytes input);
void routing(Bytes input);
void request(Bytes input);
void mbap(Bytes input);
void rtu(Bytes input);
void ascii(Bytes input);
void sniffer(Bytes input);
void peer(Bytes input);
void bacnet(Bytes input);
void udp(Bytes input);
void converter(Bytes input);

inline void require(bool holds, const char* claim, std::string_view detail = "") {
    if (holds) return;
    std::fprintf(stderr, "This does not hold: %s\n%.*s\n", claim, static_cast<int>(detail.size()),
                 detail.data());
    std::abort();
}

}  // namespace coilgate::fuzz
