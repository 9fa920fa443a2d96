#include "io/tunnel/tunnel.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>

#include "base/text.h"

namespace coilgate::peers {

Tunnel::Tunnel(Relay& relay, const Identity& identity, Envelope::Kind outgoing, std::string other,
               std::uint64_t session)
    : relay_(relay),
      outgoing_(outgoing),
      other_(std::move(other)),
      session_(session),
      ssl_(identity.start(outgoing == Envelope::call, other_)) {}

Tunnel::~Tunnel() {
    if (ended_) return;
    relay_.send(other_, Envelope{outgoing_ == Envelope::call ? Envelope::call_ended : Envelope::answer_ended,
                                 session_}
                            .encode());
}

bool Tunnel::is_open() const { return SSL_is_init_finished(ssl_.get()) == 1; }

bool Tunnel::accept(const Envelope& envelope) {
    const auto ahead = static_cast<std::int32_t>(envelope.sequence - static_cast<std::uint32_t>(received_));
    if (ahead < 0) return false;
    if (ahead > 0) throw BadInput("the broker lost a message");
    ++received_;
    if (!is_open()) handshake_bytes_ += envelope.records.size();
    if (handshake_bytes_ > Envelope::most_records) throw BadInput("the handshake is too long");
    BIO_write(SSL_get_rbio(ssl_.get()), envelope.records.data(), static_cast<int>(envelope.records.size()));
    return true;
}

std::vector<Frame> Tunnel::read() {
    std::array<std::uint8_t, 2048> buffer;
    int size = 0;
    ERR_clear_error();
    do {
        size = SSL_read(ssl_.get(), buffer.data(), buffer.size());
        if (size > 0) input_.insert(input_.end(), buffer.begin(), buffer.begin() + size);
    } while (size > 0 && (SSL_has_pending(ssl_.get()) == 1 || BIO_pending(SSL_get_rbio(ssl_.get())) > 0));
    if (size <= 0 && SSL_get_error(ssl_.get(), size) != SSL_ERROR_WANT_READ) {
        const std::string reason = io::tls_failure(ssl_.get());
        if (SSL_get_verify_result(ssl_.get()) != X509_V_OK) throw BadInput("the other end has another key");
        throw BadInput(reason.empty() ? "the peer has ended the session" : reason);
    }
    std::vector<Frame> frames;
    Bytes rest = input_;
    while (const auto frame = Frame::take(rest)) frames.push_back(*frame);
    input_.erase(input_.begin(), input_.end() - static_cast<std::ptrdiff_t>(rest.size()));
    return frames;
}

void Tunnel::repeat_first() {
    if (!first_.empty()) relay_.send(other_, first_);
}

void Tunnel::flush() {
    // If this fails, so does the next read().
    if (!output_.empty()) SSL_write(ssl_.get(), output_.data(), static_cast<int>(output_.size()));
    output_.clear();
    BIO* pending = SSL_get_wbio(ssl_.get());
    while (BIO_pending(pending) > 0) {
        std::array<std::uint8_t, Envelope::most_records> records;
        const auto size = static_cast<std::size_t>(BIO_read(pending, records.data(), records.size()));
        std::string message = Envelope{outgoing_, session_, sent_++, Bytes(records).first(size)}.encode();
        if (sent_ == 1 && !is_open()) first_ = message;
        relay_.send(other_, std::move(message));
    }
}

}  // namespace coilgate::peers
