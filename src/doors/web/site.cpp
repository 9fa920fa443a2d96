#include "doors/web/site.h"

#include <glob.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "doors/web/assets.h"
#include "io/socket.h"
#include "payload/payload.h"
#include "report/explain.h"
#include "router/session.h"

namespace coilgate::web {
namespace {

constexpr auto post_only =
    std::to_array<std::string_view>({"/set_routing_config", "/api/explain", "/api/test", "/logout"});

Response serial_ports() {
    std::string list;
    // The names that stay with an adapter come first.
    for (const char* pattern : {"/dev/serial/by-id/*", "/dev/ttyUSB*", "/dev/ttyACM*", "/dev/ttyAMA*",
                                "/dev/ttyATH*", "/dev/ttymxc*", "/dev/ttyS[0-9]*"}) {
        glob_t found{};
        if (glob(pattern, 0, nullptr, &found) != 0) continue;
        for (const char* path : std::span(found.gl_pathv, found.gl_pathc))
            list += (list.empty() ? "" : ",") + json_string(path);
        globfree(&found);
    }
    return {.body = "{\"ports\":[" + list + "]}\n"};
}

Response session(bool read_only) {
    return {.body = fmt::format("{{\"version\":\"{}\",\"host\":{},\"read_only\":{}}}\n", COILGATE_VERSION,
                                json_string(io::host_name()), read_only)};
}

/// Reads an object of strings into the members that are given.
void read_members(const std::string& body, const std::map<std::string_view, std::string*>& members) {
    if (body.size() > 2 * payload::max_payload) throw BadInput("the body is too long for a request");
    const auto object = nlohmann::json::parse(
        body,
        [](int depth, auto, const auto&) {
            return depth <= 1 || (throw BadInput("each member is a string"), false);
        },
        false);
    if (!object.is_object()) throw BadInput("the body is not a JSON object");
    for (auto each = object.begin(); each != object.end(); ++each) {
        const auto member = members.find(each.key());
        if (member == members.end()) throw BadInput("unknown member " + quote(each.key()));
        if (!each->is_string()) throw BadInput(each.key() + " must be a string");
        *member->second = each->get<std::string>();
    }
}

report::Inquiry read_inquiry(const std::string& body) {
    report::Inquiry inquiry;
    read_members(body, {{"request", &inquiry.request},
                        {"via", &inquiry.via},
                        {"client", &inquiry.client},
                        {"role", &inquiry.role},
                        {"peer", &inquiry.peer}});
    return inquiry;
}

Response half_closed() { return error(400, "the client has closed its side of the connection"); }

Response read_only_refusal() {
    return error(403, "the server is read-only, since the http section has no password_hash");
}

}  // namespace

Site::Site(io::Loop& loop, io::Worker& worker, GatewayControl& host)
    : clock_(loop),
      host_(host),
      access_(loop, worker),
      editor_(host, worker),
      http_(loop, [this](const CallPtr& call) { serve(call); }) {}

void Site::configure(const std::optional<config::Http>& settings) {
    http_.listen(settings);
    if (settings) access_.configure(*settings);
    policy_ = settings ? settings->policy : rules::Action::deny;
}

void Site::serve(const CallPtr& call) {
    if (call->path == "/healthz" && !call->is_post) return call->reply({200, "ok\n", "text/plain"});
    if (const auto refusal = access_.foreign(*call)) return call->reply(*refusal);
    if (call->path == "/login" && call->is_post) return access_.log_in(call);
    access_.authenticate(call, [this, call, body = std::move(call->body)]() mutable {
        if (!host_.config().http) return call->reply(error(503, "the server has been switched off"));
        try {
            call->is_post ? post(call, std::move(body)) : get(call);
        } catch (const BadInput& fault) {
            call->reply(error(400, fault.what()));
        }
    });
}

void Site::get(const CallPtr& call) {
    const std::string& path = call->path;
    if (path == "/get_routing_diagnostics") return call->reply({.body = diagnostics_json(host_.status())});
    if (path == "/metrics")
        return call->reply({200, metrics_text(host_.status()), "text/plain; version=0.0.4; charset=utf-8"});
    if (path == "/get_routing_config") return editor_.show(call, edit::routing_json);
    if (path == "/api/rules") return editor_.show(call, edit::rules_json);
    if (path == "/api/points")
        return call->reply(
            {.body = host_.points().to_json(host_.config(), std::chrono::system_clock::now())});
    if (path == "/api/schema") return call->reply({.body = edit::schema_json()});
    if (path == "/api/serial_ports") return call->reply(serial_ports());
    if (path == "/api/session") return call->reply(session(access_.read_only()));
    if (path == "/login" || path == "/login.html")
        return call->reply({303, "", "text/plain", {{"Location", "./"}}});
    if (const auto file = asset(path)) return call->reply(*file);
    if (std::ranges::find(post_only, path) == post_only.end())
        return call->reply(error(404, "there is no " + quote(path)));
    Response refusal = error(405, "this route takes POST");
    refusal.headers.emplace_back("Allow", "POST");
    call->reply(refusal);
}

void Site::post(const CallPtr& call, std::string body) {
    const std::string& path = call->path;
    if (path == "/logout") return access_.log_out(*call);
    if (path == "/api/explain") return call->reply(explain(body));
    if (path == "/api/test") return test(call, body);
    if (path == "/api/points") return write_point(call, body);
    if (path != "/set_routing_config" && path != "/api/rules")
        return call->reply(error(404, "nothing can be posted to " + quote(path)));
    if (access_.read_only()) return call->reply(read_only_refusal());
    editor_.save(call, path == "/api/rules" ? edit::set_rules : edit::set_routing, std::move(body));
}

Response Site::explain(const std::string& body) {
    if (!host_.config().gateway.enabled) return error(409, "the router is switched off");
    const auto explanation = report::explain(read_inquiry(body), host_.config(), host_.router().routes(),
                                             [](const std::string& host) {
                                                 const auto address = IpAddress::parse(host);
                                                 if (!address) throw BadInput("give the host by its address");
                                                 return std::vector{*address};
                                             });
    const nlohmann::json text = explanation.text;  // keeps its line breaks
    return {.body = fmt::format("{{\"allowed\":{},\"rule\":{},\"text\":{}}}\n", explanation.allowed,
                                explanation.rule ? json_string(*explanation.rule) : "null",
                                text.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace))};
}

void Site::write_point(const CallPtr& call, const std::string& body) {
    if (access_.read_only()) return call->reply(read_only_refusal());
    std::string name;
    std::string point;
    std::string value;
    read_members(body, {{"device", &name}, {"point", &point}, {"value", &value}});
    const points::DevicePtr device = host_.points().store().find(name);
    if (!device) throw BadInput("there is no device " + quote(name));
    if (call->abandoned()) return call->reply(half_closed());
    points::Writer& writer = host_.points().writer();
    const auto wanted = call->work =
        std::shared_ptr<points::Writer>(&writer, std::mem_fn(&points::Writer::drop_unwanted));
    writer.write(
        device, point, value, {std::string(rules::http_door), call->client},
        [call](const std::optional<std::string>& failure) {
            call->reply({.body = failure ? R"({"ok":false,"error":)" + json_string(*failure) + "}\n"
                                         : "{\"ok\":true}\n"});
        },
        wanted);
}

void Site::test(const CallPtr& call, const std::string& body) {
    if (!host_.config().gateway.enabled) return call->reply(error(409, "the router is switched off"));
    if (!trim(body).starts_with('{')) throw BadInput("the body is not a JSON object");
    payload::Envelope envelope{.needs_cookie = false};
    payload::ParsedRequest order = payload::parse(body, envelope);
    if (order.target.kind == router::Target::host)
        throw BadInput("a test request goes to a link or a logical unit, and cannot name a host");
    if (access_.read_only() && !modbus::is_read(order.pdu.function()))
        return call->reply(read_only_refusal());
    if (call->abandoned()) return call->reply(half_closed());
    if (const auto reason = payload::apply_not_after(order, std::chrono::system_clock::now()))
        return call->reply({.body = payload::too_late_reply(envelope, *reason) + '\n'});
    const auto session = std::make_shared<router::Session>(
        host_.router(), rules::Caller{.door = std::string(rules::http_door), .client = call->client},
        [this] { return router::Terms{policy_}; });
    call->work = session;
    // Within the time that the connection may stay silent.
    const TimePoint deadline = clock_.now() + std::min<Duration>(order.timeout, 25s);
    session->submit({order.target, order.unit, order.pdu, deadline, policy_},
                    [call, envelope, pdu = order.pdu](const router::Result& result) {
                        call->reply({.body = payload::reply(envelope, pdu, result) + '\n'});
                    });
}

}  // namespace coilgate::web
