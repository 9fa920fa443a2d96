#include "app/keeper.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <mutex>
#include <optional>
#include <string>

#include "base/descriptor.h"
#include "config/root_settings.h"
#include "io/system_error.h"
#include "io/tunnel/identity.h"

namespace coilgate::app {
namespace {

struct KeeperMessage {
    enum Kind : std::uint32_t {
        // To the keeper, which answers all but `discard`.
        read,
        make_key,
        stage,
        commit,
        discard,
        // From it.
        done,
        unreadable,
        refused,
        failed,
    };
    Kind kind;
    std::string text;
};

/// Carries messages as their kind, their length and their text.
class KeeperChannel {
public:
    explicit KeeperChannel(Descriptor socket) : socket_(std::move(socket)) {}

    bool send(KeeperMessage::Kind kind, std::string_view text) const {
        const Header header{kind, static_cast<std::uint32_t>(text.size())};
        return transfer(::send, reinterpret_cast<const char*>(header.data()), sizeof header) &&
               transfer(::send, text.data(), text.size());
    }

    /// Nothing if the other end has gone, or has sent more than a file can hold.
    std::optional<KeeperMessage> receive() const {
        Header header{};
        if (!transfer(::recv, reinterpret_cast<char*>(header.data()), sizeof header) ||
            header[1] > config::max_file_size) {
            return std::nullopt;
        }
        KeeperMessage message{static_cast<KeeperMessage::Kind>(header[0]), std::string(header[1], '\0')};
        if (!transfer(::recv, message.text.data(), message.text.size())) return std::nullopt;
        return message;
    }

    void close() { socket_ = Descriptor(); }

private:
    using Header = std::array<std::uint32_t, 2>;

    template <typename Call, typename Char>
    bool transfer(Call call, Char* data, std::size_t size) const {
        for (std::size_t at = 0; at < size;) {
            const ssize_t moved = call(socket_.get(), data + at, size - at, MSG_NOSIGNAL);
            if (moved < 0 && errno == EINTR) continue;
            if (moved <= 0) return false;
            at += static_cast<std::size_t>(moved);
        }
        return true;
    }

    Descriptor socket_;
};

/// Root's end.
class Keeper {
public:
    explicit Keeper(const config::Config& config)
        : file_(config.path), has_net_admin_(config::needs_net_admin(config)) {}

    void serve(const KeeperChannel& channel) {
        while (const auto request = channel.receive()) {
            const KeeperMessage reply = answer(*request);
            if (request->kind != KeeperMessage::discard && !channel.send(reply.kind, reply.text)) return;
        }
    }

private:
    KeeperMessage answer(const KeeperMessage& request) {
        try {
            switch (request.kind) {
            case KeeperMessage::read: return {KeeperMessage::done, file_.read()};
            case KeeperMessage::make_key:
                if (const auto config = file_.load().config) make_key(*config);
                break;
            case KeeperMessage::stage: stage(request.text); break;
            case KeeperMessage::commit:
                // What root has changed meanwhile was not compared, and must not be undone.
                if (file_.read() != compared_with_)
                    throw std::runtime_error("the file has changed since it was read");
                file_.commit();
                break;
            default: file_.discard();
            }
            return {KeeperMessage::done, ""};
        } catch (const BadInput& fault) {
            return {KeeperMessage::unreadable, fault.what()};
        } catch (const io::ConfigStore::Refused& fault) {
            return {KeeperMessage::refused, fault.what()};
        } catch (const std::exception& fault) {
            return {KeeperMessage::failed, fault.what()};
        }
    }

    void stage(std::string_view content) {
        file_.discard();
        compared_with_ = file_.read();
        try {
            make_key(config::load_proposal(compared_with_, content, file_.path(), has_net_admin_));
        } catch (const BadInput& reason) {
            throw io::ConfigStore::Refused(reason.what());
        }
        file_.stage(content);
    }

    static void make_key(const config::Config& config) {
        if (config.has_peers() && !config::exists(config.gateway.key_path))
            static_cast<void>(peers::Identity(config.gateway));
    }

    io::ConfigStore file_;
    bool has_net_admin_;
    std::string compared_with_;
};

/// The gateway's end.
class KeptStore final : public io::ConfigStore {
public:
    KeptStore(const std::string& path, Descriptor socket, pid_t keeper)
        : ConfigStore(path), channel_(std::move(socket)), keeper_(keeper) {}
    ~KeptStore() override {
        channel_.close();
        waitpid(keeper_, nullptr, 0);
    }

    config::Loaded load() override {
        config::Loaded loaded = config::load_file(path(), [this] { return read(); });
        // If this fails, applying the configuration says that there is no key.
        if (loaded.config && loaded.config->has_peers() && !config::exists(loaded.config->gateway.key_path))
            exchange(KeeperMessage::make_key, "");
        return loaded;
    }
    std::string read() override {
        KeeperMessage reply = exchange(KeeperMessage::read, "");
        if (reply.kind != KeeperMessage::done) throw BadInput(reply.text);
        return std::move(reply.text);
    }
    void stage(std::string_view content) override { require(exchange(KeeperMessage::stage, content)); }
    void commit() override { require(exchange(KeeperMessage::commit, "")); }
    void discard() override {
        const std::scoped_lock lock(sending_);
        channel_.send(KeeperMessage::discard, "");
    }

private:
    KeeperMessage exchange(KeeperMessage::Kind kind, std::string_view text) {
        std::unique_lock lock(sending_);
        const bool sent = channel_.send(kind, text);
        lock.unlock();
        if (auto reply = sent ? channel_.receive() : std::nullopt) return std::move(*reply);
        return {KeeperMessage::failed, "the process coilgate-keeper has ended; restart the gateway"};
    }

    static void require(const KeeperMessage& reply) {
        if (reply.kind == KeeperMessage::unreadable) throw BadInput(reply.text);
        if (reply.kind == KeeperMessage::refused) throw Refused(reply.text);
        if (reply.kind != KeeperMessage::done) throw std::runtime_error(reply.text);
    }

    KeeperChannel channel_;
    std::mutex sending_;  // discard() comes from the loop, and all else from the worker
    pid_t keeper_;
};

[[noreturn]] void run_keeper(const config::Config& config, Descriptor socket) noexcept {
    // The gateway finishes a save before it stops, so a signal to both must not end the keeper first.
    for (const int stop : {SIGHUP, SIGINT, SIGTERM}) std::signal(stop, SIG_IGN);
    prctl(PR_SET_NAME, "coilgate-keeper");
    const Descriptor nothing(open("/dev/null", O_RDWR));
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        if (stream != socket.get()) dup2(nothing.get(), stream);
    }
    Keeper(config).serve(KeeperChannel(std::move(socket)));
    _exit(0);
}

}  // namespace

std::unique_ptr<io::ConfigStore> start_keeper(const config::Config& config) {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
        io::fail("cannot start the keeper");
    Descriptor gateways_end(ends[0]);
    Descriptor keepers_end(ends[1]);
    const pid_t pid = fork();
    if (pid < 0) io::fail("cannot start the keeper");
    if (pid > 0) return std::make_unique<KeptStore>(config.path, std::move(gateways_end), pid);
    close(gateways_end.release());
    run_keeper(config, std::move(keepers_end));
}

}  // namespace coilgate::app
