#include "doors/web/password.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>

#include "base/text.h"

namespace coilgate::web {
namespace {

using Secret = std::vector<std::uint8_t>;

constexpr std::uint32_t fewest_rounds = 50'000;
constexpr std::uint32_t most_rounds = 600'000;
constexpr Duration aim = 250ms;

Secret random_bytes(std::size_t size) {
    Secret bytes(size);
    if (RAND_bytes(bytes.data(), static_cast<int>(size)) != 1)
        throw std::runtime_error("the system has no random numbers");
    return bytes;
}

/// Empty if OpenSSL fails.
Secret derive(std::string_view password, const Secret& salt, std::uint32_t rounds) {
    Secret key(config::PasswordHash::key_size);
    const int result = PKCS5_PBKDF2_HMAC(password.data(), static_cast<int>(password.size()), salt.data(),
                                         static_cast<int>(salt.size()), static_cast<int>(rounds),
                                         EVP_sha256(), static_cast<int>(key.size()), key.data());
    return result == 1 ? key : Secret();
}

/// As many as this machine does in a quarter of a second, since a router would take half a minute for a PC's.
std::uint32_t choose_rounds(const Secret& salt) {
    constexpr std::uint32_t sample = 10'000;
    const TimePoint start = std::chrono::steady_clock::now();
    derive("sample", salt, sample);
    const auto fitting = aim * sample / std::max<Duration>(std::chrono::steady_clock::now() - start, 1us);
    return static_cast<std::uint32_t>(std::clamp<Duration::rep>(fitting, fewest_rounds, most_rounds));
}

std::string read_line() {
    std::string line;
    for (int c = 0; line.size() <= longest_password + 1 && (c = std::getchar()) != EOF && c != '\n';)
        line += static_cast<char>(c);
    if (line.ends_with('\r')) line.pop_back();
    return line;
}

termios terminal_before;

std::string ask_terminal() {
    termios hidden = terminal_before;
    hidden.c_lflag = (hidden.c_lflag & ~static_cast<tcflag_t>(ECHO)) | ECHONL;
    std::signal(SIGINT, [](int) {
        tcsetattr(STDIN_FILENO, TCSANOW,
                  &terminal_before);  // NOLINT(bugprone-signal-handler): POSIX lists it as safe
        _exit(130);
    });
    tcsetattr(STDIN_FILENO, TCSANOW, &hidden);
    std::fputs("Password: ", stderr);
    std::string password = read_line();
    std::fputs("Again: ", stderr);
    const std::string again = read_line();
    tcsetattr(STDIN_FILENO, TCSAFLUSH, &terminal_before);
    if (password != again) throw BadInput("the two passwords differ");
    return password;
}

int passwd(const Arguments& /*arguments*/) {
    const std::string password =
        tcgetattr(STDIN_FILENO, &terminal_before) == 0 ? ask_terminal() : read_line();
    if (password.empty() || password.size() > longest_password)
        throw BadInput(fmt::format("a password has 1 to {} bytes", longest_password));
    if (printable(password) != password)
        throw BadInput("a browser could not send that password: it is not printable UTF-8");
    config::PasswordHash hash{.salt = random_bytes(16)};
    hash.rounds = choose_rounds(hash.salt);
    hash.key = derive(password, hash.salt, hash.rounds);
    if (hash.key.empty()) throw std::runtime_error("OpenSSL has no PBKDF2");
    fmt::print("{}\n", hash.to_string());
    return 0;
}

}  // namespace

bool matches(const config::PasswordHash& hash, std::string_view password) {
    const Secret key = derive(password, hash.salt, hash.rounds);
    return key.size() == hash.key.size() && CRYPTO_memcmp(key.data(), hash.key.data(), key.size()) == 0;
}

std::string random_token() { return to_hex(random_bytes(32)); }

std::string fingerprint(std::string_view secret) {
    static const Secret key = random_bytes(32);
    Secret digest(32);
    if (HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()),
             reinterpret_cast<const unsigned char*>(secret.data()), secret.size(), digest.data(),
             nullptr) == nullptr) {
        throw std::runtime_error("OpenSSL has no HMAC");
    }
    return to_hex(digest);
}

Command passwd_command() {
    return {"passwd", "",     "Reads a password, and prints its hash for the http section's password_hash.",
            {},       passwd, "It asks at the terminal, or reads one line from standard input."};
}

}  // namespace coilgate::web
