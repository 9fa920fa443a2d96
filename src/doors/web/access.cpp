#include "doors/web/access.h"

#include <openssl/evp.h>

#include <array>

#include "base/text.h"
#include "doors/web/assets.h"
#include "doors/web/password.h"
#include "io/socket.h"

namespace coilgate::web {
namespace {

/// What follows "admin:" in a Basic authorization. For another user, something that no password is.
std::optional<std::string> basic_password(std::string_view header) {
    const auto parts = words(header);
    if (parts.size() != 2 || lower(parts[0]) != "basic") return std::nullopt;
    const std::string_view code = parts[1];
    std::string text(code.size(), '\0');
    const int size =
        EVP_DecodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                        reinterpret_cast<const unsigned char*>(code.data()), static_cast<int>(code.size()));
    const int padding = code.ends_with("==") ? 2 : code.ends_with('=') ? 1 : 0;
    text.resize(static_cast<std::size_t>(std::max(size - padding, 0)));
    constexpr std::string_view user = "admin:";
    return text.starts_with(user) ? text.substr(user.size()) : "";
}

bool wants_page(const Call& call) {
    return call.path == "/login" || call.header("accept").find("text/html") != std::string_view::npos;
}

}  // namespace

void Access::configure(const config::Http& settings) {
    if (settings.password != settings_.password) {
        known_password_.clear();
        sessions_.clear();
    }
    settings_ = settings;
}

bool Access::knows_host(std::string_view header) const {
    const bool bracketed = header.starts_with('[');
    std::string host =
        lower(bracketed ? header.substr(1, header.find(']') - 1) : header.substr(0, header.find(':')));
    if (host.ends_with('.')) host.pop_back();
    const std::string own = lower(io::host_name());
    // No browser leaves the header out.
    return header.empty() || IpAddress::parse(host) || host == "localhost" || host == own ||
           host == own + ".lan" || host == own + ".local" ||
           std::ranges::find(settings_.allow_host, host) != settings_.allow_host.end();
}

std::optional<Response> Access::foreign(const Call& call) const {
    const std::string_view host = call.header("host");
    if (!knows_host(host))
        return error(
            421, fmt::format("this server is not known as {}; list that name in allow_host", quote(host)));
    const std::string origin = lower(call.header("origin"));
    const std::string_view site = call.header("sec-fetch-site");
    const bool own_origin =
        origin.empty() || origin == "http://" + lower(host) || origin == "https://" + lower(host);
    // A link on another site may lead to the pages, and to nothing else.
    const bool own_site =
        site.empty() || site == "same-origin" || site == "none" || (!call.is_post && call.path == "/");
    if (!own_origin || !own_site) return error(403, "the request comes from another site");
    const std::string_view type = call.header("content-type");
    if (call.is_post && call.path != "/login" &&
        lower(trim(type.substr(0, type.find(';')))) != "application/json") {
        return error(415, "the Content-Type must be application/json");
    }
    return std::nullopt;
}

// Browsers send a host's cookies to all its ports, and gateways are often reached through tunnels on
// localhost.
std::string Access::cookie_name() const {
    return "coilgate_" + to_hex(settings_.password->salt).substr(0, 8) + '=';
}

std::string Access::cookie(std::string_view token, std::string_view more) const {
    return fmt::format("{}{}; Path=/; HttpOnly; SameSite=Strict{}{}", cookie_name(), token,
                       settings_.tls.has_paths() ? "; Secure" : "", more);
}

std::string Access::session_of(const Call& call) const {
    const std::string name = cookie_name();
    for (const std::string_view each : words(call.header("cookie"), "; ")) {
        if (each.starts_with(name)) return fingerprint(each.substr(name.size()));
    }
    return {};
}

void Access::authenticate(const CallPtr& call, std::function<void()> admitted) {
    if (read_only()) return admitted();
    const TimePoint now = clock_.now();
    if (const auto session = sessions_.find(session_of(*call));
        session != sessions_.end() && now - session->second < session_time) {
        session->second = now;
        return admitted();
    }
    auto password = basic_password(call->header("authorization"));
    if (!password) return refuse(*call, 401, "");
    attempt({call, std::move(*password), std::move(admitted)});
}

void Access::log_in(const CallPtr& call) {
    if (read_only()) return call->reply({303, "", "text/plain", {{"Location", "./"}}});
    attempt(
        {call, call->field("password"), [this, call] {
             if (sessions_.size() == most_sessions)
                 sessions_.erase(
                     std::ranges::min_element(sessions_, {}, [](const auto& each) { return each.second; }));
             const std::string token = random_token();
             sessions_[fingerprint(token)] = clock_.now();
             call->reply({303, "", "text/plain", {{"Location", "./"}, {"Set-Cookie", cookie(token, "")}}});
         }});
}

void Access::log_out(Call& call) {
    Response response{.body = "{\"ok\":true}\n"};
    if (!read_only()) {
        sessions_.erase(session_of(call));
        response.headers.emplace_back("Set-Cookie", cookie("", "; Max-Age=0"));
    }
    call.reply(response);
}

/// Returns false if only the slow hash can tell.
bool Access::settle(const Attempt& attempt) {
    if (!attempt.call->open()) return true;
    if (const Duration wait = throttle_.wait(attempt.call->client, clock_.now()); wait > Duration::zero()) {
        refuse(*attempt.call, 429, "Too many wrong passwords.", wait);
    } else if (read_only()) {
        refuse(*attempt.call, 409, "The password has just been removed.");
    } else if (known_password_.empty()) {
        return false;
    } else if (fingerprint(attempt.password) == known_password_) {
        attempt.admitted();
    } else {
        reject(*attempt.call);  // at once too, or a guesser could tell from the delay and hang up uncounted
    }
    return true;
}

void Access::reject(Call& call) {
    throttle_.failed(call.client, clock_.now());
    if (log_.admits(log::Level::warning, clock_.now()))
        log::write(log::Level::warning, "http {}: wrong password", call.client.to_string());
    refuse(call, 401, "Wrong password.");
}

void Access::attempt(Attempt attempt) {
    if (settle(attempt)) return;
    std::erase_if(attempts_, [](const Attempt& each) { return !each.call->open(); });
    attempts_.push_back(std::move(attempt));
    check_next();
}

// One at a time, so that each failure counts before the next try is looked at.
void Access::check_next() {
    while (!checking_ && !attempts_.empty()) {
        const Attempt next = std::move(attempts_.front());
        attempts_.pop_front();
        if (settle(next)) continue;
        checking_ = true;
        const auto right = std::make_shared<bool>();
        const config::PasswordHash hash = *settings_.password;
        worker_.post(
            [right, hash, password = next.password] {
                *right = !password.empty() && password.size() <= longest_password && matches(hash, password);
            },
            [this, right, hash, next] {
                checking_ = false;
                if (*right && settings_.password == hash) {
                    known_password_ = fingerprint(next.password);
                    if (next.call->open()) next.admitted();
                } else {
                    reject(*next.call);
                }
                check_next();
            });
    }
}

void Access::refuse(Call& call, int status, std::string_view message, Duration wait) const {
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(wait).count();
    const std::string text =
        seconds > 0 ? fmt::format("{} Try again in {} s.", message, seconds) : std::string(message);
    Response response = error(status, text.empty() ? "the password is needed, for the user admin" : text);
    if (wants_page(call)) {
        constexpr std::string_view marker = "<!--message-->";
        response = *asset("/login.html");
        response.status = status;
        response.body.replace(response.body.find(marker), marker.size(),
                              text);  // our own words, with no markup
        response.headers.emplace_back("Content-Security-Policy",
                                      "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
                                      "frame-ancestors 'none'; form-action 'self'");
    } else if (status == 401 && call.header("x-requested-with").empty()) {
        response.headers.emplace_back("WWW-Authenticate", R"(Basic realm="Coilgate", charset="UTF-8")");
    }
    if (seconds > 0) response.headers.emplace_back("Retry-After", std::to_string(seconds));
    call.reply(response);
}

}  // namespace coilgate::web
