// `coilgate explain`: the gateway's own routes and rules, on links that go nowhere.
#include "report/explain.h"

#include "base/text.h"
#include "cli/commands.h"
#include "io/resolver.h"

namespace coilgate::cli {
namespace {

class DryRun final : public router::Network, public router::Dispatcher {
public:
    Clock& clock() { return loop_; }

    std::vector<IpAddress> look_up(const std::string& name) {
        std::vector<IpAddress> result;
        const auto lookup =
            resolve(name, 0, {}, [&](std::vector<IpAddress> addresses, const std::string& reason) {
                result = std::move(addresses);
                failure = fmt::format("{} has no address: {}", name, reason);
                loop_.quit();
            });
        loop_.run();
        return result;
    }

    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        if (!has_host(link.type)) return nullptr;
        const auto addresses = look_up(link.host);
        if (addresses.empty()) fmt::print("Note: {}.\n", failure);
        feed.located(addresses);
        return nullptr;
    }
    std::shared_ptr<void> resolve(const std::string& name, std::uint16_t port, const Freshness& freshness,
                                  Found found) override {
        return resolver_.names().resolve(name, port, freshness, std::move(found));
    }
    void returned(router::Attempt&, const router::Result&) override {}
    std::optional<router::Result> objection(const router::Attempt&) override { return std::nullopt; }

    std::string failure;  ///< of the last lookup, if it found nothing

private:
    io::Loop loop_;
    io::Resolver resolver_{loop_};
};

}  // namespace

int explain(const Arguments& arguments) {
    if (arguments.operands().size() != 1) throw BadInput("give one request, in quotes");
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    DryRun dry_run;
    router::ChannelContext context{dry_run.clock(), dry_run, dry_run};
    router::Routes routes(context);
    routes.configure(*config);
    const auto given = [&](std::string_view flag) { return std::string(arguments.value(flag).value_or("")); };
    const report::Inquiry inquiry{std::string(arguments.operands().front()), given("via"), given("client"),
                                  given("role"), given("peer")};
    const report::Explanation explanation =
        report::explain(inquiry, *config, routes, [&](const std::string& host) {
            auto addresses = dry_run.look_up(host);
            if (addresses.empty()) throw BadInput(dry_run.failure);
            return addresses;
        });
    fmt::print("{}", explanation.text);
    return explanation.allowed ? 0 : 1;
}

}  // namespace coilgate::cli
