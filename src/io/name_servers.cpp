#include "io/name_servers.h"

#include <event2/dns.h>

#include <algorithm>
#include <list>
#include <optional>
#include <set>
#include <utility>

namespace coilgate::io {

// Each has a resolver of libevent's to itself, because one with several servers takes them in turn.
class NameServers::Server : Pinned {
public:
    Server(NameServers& all, std::string address, Duration timeout)
        : all_(all), address_(std::move(address)), timeout_(timeout) {}

    /// Its last question went unanswered, and so did all others meanwhile.
    bool is_silent() const { return silent_; }
    bool has_known(const std::string& name) const { return known_names_.contains(name); }
    void remember(const std::string& name) {
        constexpr std::size_t most_names = 1024;
        if (known_names_.size() < most_names) known_names_.insert(name);
    }
    std::size_t open_questions() const { return calls_.size(); }

    /// The answer, if it is certain at once. A question is never cancelled: its end tells if the server
    /// lives.
    std::optional<Answer> ask(const std::string& name, Family family,
                              std::function<void(const Answer&)> answered) {
        all_.sweep_.soon();
        if (calls_.size() >= most_questions || (!base_ && !open())) return Answer{Answer::refused};
        Call& call = calls_.emplace_back(Call{this, answers_, std::move(answered)});
        const auto resolve = family == Family::ipv4 ? evdns_base_resolve_ipv4 : evdns_base_resolve_ipv6;
        if (resolve(base_.get(), name.c_str(), DNS_QUERY_NO_SEARCH, on_reply, &call) != nullptr)
            return std::nullopt;
        calls_.pop_back();
        return Answer{Answer::no_such_name};  // too long, with its domain
    }

    /// libevent would go on probing a server that has failed. Not within one of its callbacks.
    void close_if_idle() {
        if (calls_.empty()) base_.reset();
    }

private:
    static constexpr std::size_t most_questions = 1024;
    static constexpr std::chrono::seconds repeat_after{2};

    struct Call {
        Server* server;
        std::uint64_t answers_before;
        std::function<void(const Answer&)> answered;
    };
    struct Free {
        void operator()(evdns_base* base) const { evdns_base_free(base, 0); }
    };

    bool open() {
        base_.reset(evdns_base_new(all_.loop_.base(), 0));
        if (!base_) return false;
        const auto set = [&](const char* option, auto value) {
            evdns_base_set_option(base_.get(), option, std::to_string(value).c_str());
        };
        set("timeout", repeat_after.count());
        set("attempts", (timeout_ + repeat_after - 1ms) / repeat_after);
        set("max-inflight", most_questions);
        set("initial-probe-timeout", 3600);
        set("randomize-case", 0);  // some routers' servers do not keep the case
        if (evdns_base_nameserver_ip_add(base_.get(), address_.c_str()) != 0) base_.reset();
        return base_ != nullptr;
    }

    static void on_reply(int error, char type, int count, int seconds, void* list, void* argument) {
        const Call call = std::move(*static_cast<Call*>(argument));
        Server& server = *call.server;
        server.calls_.remove_if([&](const Call& each) { return &each == argument; });
        server.all_.sweep_.soon();
        Answer answer{.time_to_live = std::chrono::seconds(std::max(seconds, 0))};
        switch (error) {
        case DNS_ERR_NONE:
        case DNS_ERR_NODATA: answer.kind = Answer::listed; break;
        case DNS_ERR_NOTEXIST: answer.kind = Answer::no_such_name; break;
        case DNS_ERR_TIMEOUT: answer.kind = Answer::silence; break;
        default: answer.kind = Answer::refused;
        }
        if (answer.kind != Answer::silence) ++server.answers_;
        server.silent_ = server.answers_ == call.answers_before;
        const std::size_t size = type == DNS_IPv4_A ? 4 : 16;
        for (const auto* next = static_cast<const std::uint8_t*>(list); count-- > 0; next += size)
            answer.addresses.push_back(IpAddress::from_bytes({next, size}));
        call.answered(answer);
    }

    NameServers& all_;
    std::string address_;
    Duration timeout_;
    bool silent_ = false;
    std::uint64_t answers_ = 0;
    std::set<std::string> known_names_;
    std::list<Call> calls_;
    std::unique_ptr<evdns_base, Free> base_;
};

class NameServers::Question : public std::enable_shared_from_this<Question>, Pinned {
public:
    Question(NameServers& all, std::string name, Family family, std::function<void(const Answer&)> answered)
        : servers_(all.servers_),
          name_(std::move(name)),
          family_(family),
          answered_(std::move(answered)),
          next_(all.loop_, [this] { ask_next(); }),
          report_(all.loop_, [this] { std::exchange(answered_, {})(Answer(*verdict_)); }) {
        next_.soon();
    }

private:
    /// So many questions are enough to find out that a silent server is back.
    static constexpr std::size_t most_probes = 8;

    void ask_next() {
        const std::size_t index = answers_.size();
        if (index == servers_.size()) return;
        answers_.emplace_back();
        Server& server = *servers_[index];
        const bool has_next = index + 1 < servers_.size();
        if (has_next) next_.start(server.is_silent() ? Duration::zero() : head_start);
        if (has_next && server.is_silent() && server.open_questions() >= most_probes) return take(index, {});
        const auto at_once =
            server.ask(name_, family_, [index, weak = weak_from_this()](const Answer& answer) {
                if (const auto question = weak.lock()) question->take(index, answer);
            });
        if (at_once) take(index, *at_once);
    }

    // A later server's "no" waits for the earlier servers: it may be a public one, which knows no local name.
    // For that reason it does not count at all if only a server that has failed used to know the name.
    void take(std::size_t index, const Answer& answer) {
        if (verdict_) return;
        answers_[index] = answer;
        if (!answer.addresses.empty()) {
            servers_[index]->remember(name_);
            return decide(answer);
        }
        if (answer.kind >= Answer::refused) next_.soon();
        bool open = answers_.size() < servers_.size();
        Answer::Kind failure = Answer::refused;
        bool known_to_earlier = false;
        for (std::size_t each = 0; each < answers_.size(); ++each) {
            const std::optional<Answer>& given = answers_[each];
            if (!given && !servers_[each]->is_silent()) return;
            const bool knew = servers_[each]->has_known(name_);
            if (given && given->kind < Answer::refused && (knew || !known_to_earlier)) return decide(*given);
            known_to_earlier = known_to_earlier || knew;
            if (given) failure = std::max(failure, given->kind);
            open = open || !given;
        }
        if (!open) decide({failure});
    }

    void decide(const Answer& answer) {
        verdict_ = answer;
        next_.stop();
        report_.soon();
    }

    std::vector<std::shared_ptr<Server>> servers_;
    std::string name_;
    Family family_;
    std::function<void(const Answer&)> answered_;
    std::vector<std::optional<Answer>> answers_;  // of the servers that have been asked
    std::optional<Answer> verdict_;
    Timer next_;
    Timer report_;
};

NameServers::NameServers(Loop& loop)
    : loop_(loop), sweep_(loop, [this] {
          std::erase_if(retired_, [](const auto& server) { return server.use_count() == 1; });
          for (const auto& server : retired_) server->close_if_idle();
          for (const auto& server : servers_) server->close_if_idle();
      }) {}

NameServers::~NameServers() = default;

void NameServers::configure(const ResolverSettings& settings) {
    for (auto& server : std::exchange(servers_, {})) retired_.push_back(std::move(server));
    sweep_.soon();
    for (const std::string& address : settings.servers)
        servers_.push_back(std::make_shared<Server>(*this, address, settings.timeout));
}

std::shared_ptr<void> NameServers::ask(const std::string& full_name, Family family,
                                       std::function<void(const Answer&)> answered) {
    return std::make_shared<Question>(*this, full_name, family, std::move(answered));
}

}  // namespace coilgate::io
