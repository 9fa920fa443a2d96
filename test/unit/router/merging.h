// A link with `merge_reads`, and a device behind it whose registers hold their own addresses.
#pragma once

#include "router/sites.h"

namespace coilgate::test {

using Spans = std::vector<modbus::ReadSpan>;

inline modbus::ReadSpan span(unsigned first, unsigned count, std::uint8_t function = 3) {
    return {function, first, first + count};
}

inline Spans floats(unsigned count, unsigned first = 0) {
    Spans spans;
    for (unsigned index = 0; index < count; ++index) spans.push_back(span(first + 2 * index, 2));
    return spans;
}

/// A bit is set if its address is a multiple of three.
inline Pdu contents(modbus::ReadSpan span) {
    const bool bits = modbus::is_bit_function(span.function);
    Pdu reply{span.function, low_byte(bits ? (span.count() + 7) / 8 : 2 * span.count())};
    for (unsigned address = span.first; address < span.end && !bits; ++address)
        reply.add_word(static_cast<std::uint16_t>(address));
    for (unsigned address = span.first; address < span.end && bits;) {
        unsigned byte = 0;
        for (unsigned bit = 0; bit < 8 && address < span.end; ++bit)
            byte |= (address++ % 3 == 0 ? 1U : 0U) << bit;
        reply.add_byte(low_byte(byte));
    }
    return reply;
}

class Merging : public Core {
protected:
    void merge(const std::string& more = "", unsigned cache = 500) {
        configure("config link a\noption host 127.0.0.1\noption merge_reads 1\n" + more + "\n" +
                  unit(1, "a", "", cache));
    }
    void SetUp() override { merge(); }

    router::Result answer(modbus::ReadSpan read) const {
        return failure ? failure(read).value_or(router::Result{.pdu = contents(read)})
                       : router::Result{.pdu = contents(read)};
    }

    /// Serves what is queued, as slowly as at 9600 baud.
    void serve() {
        clock.advance();
        while (router::Exchange* exchange = link().take()) {
            const bool reads = modbus::is_read(exchange->pdu.function());
            const auto read = modbus::ReadSpan::of(exchange->pdu);
            if (reads) wire.push_back(read);
            const router::Result result = reads ? answer(read) : router::Result{.pdu = exchange->pdu};
            clock.advance(latency + result.pdu.size() * 1ms);
            link().feed.finish(*exchange, result);
            clock.advance();
        }
    }

    /// Each must get what it would have got by itself.
    void read_together(const Spans& spans) {
        std::vector<Results*> results;
        for (const auto& each : spans) results.push_back(&ask(alice, 1, each.request(), {}, 1min));
        serve();
        for (std::size_t index = 0; index < spans.size(); ++index)
            EXPECT_EQ(outcome(*results[index]).pdu, answer(spans[index]).pdu) << spans[index].first;
    }

    /// These two return the reads that went out, and let the cache run out.
    Spans together(const Spans& spans) {
        read_together(spans);
        return rest();
    }
    Spans cycle(const Spans& spans, Duration pause = 1ms) {
        for (const auto& each : spans) {
            read_together({each});
            clock.advance(pause);
        }
        return rest();
    }
    Spans rest() {
        clock.advance(5s);
        return std::exchange(wire, {});
    }

    const router::ConnectionStats& stats() { return *router.diagnostics().connections().at("127.0.0.1:502"); }

    Duration latency = 19ms;
    std::function<std::optional<router::Result>(modbus::ReadSpan)> failure;
    Spans wire;
};

}  // namespace coilgate::test

namespace coilgate::modbus {
inline std::ostream& operator<<(std::ostream& out, ReadSpan span) {
    return out << unsigned{span.function} << ':' << span.first << '+' << span.count();
}
}  // namespace coilgate::modbus
