#include "app/file_rights.h"

#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>

#include <algorithm>
#include <vector>

#include "config/file.h"

namespace coilgate::app {
namespace {

/// Without its last slash, so the root folder is empty.
std::string folder_of(const std::string& path) {
    const std::string folder = config::real_path(path.substr(0, path.rfind('/') + 1) + ".");
    return folder == "/" ? "" : folder;
}

/// Root and an unknown name count as an account that can do nothing.
class Account {
public:
    explicit Account(const std::string& name) {
        const passwd* entry = getpwnam(name.c_str());
        // Listing groups loads every name service, which would then stay in memory.
        if (entry == nullptr || entry->pw_uid == 0) return;
        uid_ = entry->pw_uid;
        const gid_t own_group = entry->pw_gid;
        int count = 0;
        getgrouplist(name.c_str(), own_group, groups_.data(), &count);
        groups_.resize(static_cast<std::size_t>(std::max(count, 1)), own_group);
        getgrouplist(name.c_str(), own_group, groups_.data(), &count);
    }

    bool owns_in_shared_folder(const std::string& path) const {
        struct stat entry {};
        struct stat folder {};
        return uid_ != 0 && lstat(path.c_str(), &entry) == 0 && entry.st_uid == uid_ &&
               stat((folder_of(path) + '/').c_str(), &folder) == 0 && (folder.st_mode & S_ISVTX) != 0;
    }

    /// In a folder such as /tmp, only an entry's owner may replace it, so the right to write there is not
    /// enough.
    bool may_write(const std::string& path) const {
        struct stat status {};
        if (uid_ == 0 || stat(path.c_str(), &status) != 0) return false;
        if (status.st_uid == uid_) return true;
        if (S_ISDIR(status.st_mode) && (status.st_mode & S_ISVTX) != 0) return false;
        const bool is_member = std::ranges::find(groups_, status.st_gid) != groups_.end();
        return (status.st_mode & (is_member ? S_IWGRP : S_IWOTH)) != 0;
    }

    bool may_write_at_or_above(const std::string& folder) const {
        const std::string whole = folder + '/';
        for (std::size_t end = 0; end < whole.size(); ++end) {
            if (whole[end] == '/' && may_write(whole.substr(0, end + 1))) return true;
        }
        return false;
    }

private:
    uid_t uid_ = 0;
    std::vector<gid_t> groups_ = std::vector<gid_t>(1);
};

}  // namespace

bool may_replace(const std::string& user, const std::string& path) {
    const Account account(user);
    const std::string target = config::real_path(path);
    return account.owns_in_shared_folder(path) || account.owns_in_shared_folder(target) ||
           account.may_write_at_or_above(folder_of(path)) || account.may_write_at_or_above(folder_of(target));
}

std::string account_that_writes(const std::string& path, const std::string& user) {
    struct stat folder {};
    const bool is_roots = stat((folder_of(path) + '/').c_str(), &folder) == 0 && folder.st_uid == 0;
    const group* owners = is_roots ? getgrgid(folder.st_gid) : nullptr;
    for (const std::string& name : {std::string(owners != nullptr ? owners->gr_name : ""), user}) {
        if (!name.empty() && (may_replace(name, path) || Account(name).may_write(path))) return name;
    }
    return "";
}

}  // namespace coilgate::app
