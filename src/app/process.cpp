#include "app/process.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <array>
#include <cstdio>

#include "io/system_error.h"

namespace coilgate::app {

Detached::Detached() {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) io::fail("cannot detach");
    const Descriptor child(ends[0]);
    parent_ = Descriptor(ends[1]);
    const pid_t pid = fork();
    if (pid < 0) io::fail("cannot detach");
    if (pid > 0) {
        parent_ = Descriptor();
        std::array<char, 1024> text{};
        const ssize_t size = read(child.get(), text.data(), text.size() - 1);
        if (size != 1)
            std::fprintf(stderr, "coilgate: %s",
                         size > 0 ? text.data() : "the gateway ended as it started\n");
        _exit(size == 1 ? 0 : 1);
    }
    // The working folder stays, since the configuration's paths may start there.
    setsid();
    const Descriptor nothing(open("/dev/null", O_RDWR));
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(nothing.get(), stream);
}

void Detached::report(const std::string& failure) {
    const Descriptor parent = std::move(parent_);
    const std::string line = failure + '\n';
    if (parent && write(parent.get(), line.data(), line.size()) < 0) return;  // the parent has gone
}

void become_user(const std::string& name, bool keep_net_admin) {
    const passwd* user = getpwnam(name.c_str());
    if (user == nullptr) throw std::runtime_error("there is no user " + quote(name));
    const uid_t uid = user->pw_uid;
    const gid_t gid = user->pw_gid;
    if (geteuid() == uid) return;

    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> powers{};
    const bool ok = syscall(SYS_capget, &header, powers.data()) == 0 && prctl(PR_SET_KEEPCAPS, 1) == 0 &&
                    initgroups(name.c_str(), gid) == 0 && setgid(gid) == 0 && setuid(uid) == 0;
    if (!ok) io::fail("cannot become the user " + quote(name));
    const std::uint32_t wanted = CAP_TO_MASK(CAP_NET_BIND_SERVICE) |
                                 (keep_net_admin ? CAP_TO_MASK(CAP_NET_ADMIN) | CAP_TO_MASK(CAP_NET_RAW) : 0);
    const std::uint32_t kept = powers[0].permitted & wanted;
    powers = {{{kept, kept, 0}}};
    if (syscall(SYS_capset, &header, powers.data()) != 0) io::fail("cannot give up root's privileges");
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
}

void raise_descriptor_limit() {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace coilgate::app
