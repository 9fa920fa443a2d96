#include "import/mbusd.h"

#include <ini.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::importers {

using namespace edit;

namespace {

struct Key {
    std::string_view name;
    std::string_view fallback;  ///< mbusd's default
};

constexpr auto keys = std::to_array<Key>({
    {"loglevel", "2"},
    {"logfile", "-"},
    {"device", "/dev/ttyS0"},
    {"speed", "19200"},
    {"mode", "8n1"},
    {"enable_rs485", "no"},
    {"trx_control", "addc"},
    {"trx_sysfile", ""},
    {"address", "0.0.0.0"},
    {"port", "502"},
    {"maxconn", "32"},
    {"timeout", "60"},
    {"retries", "3"},
    {"pause", "100"},
    {"wait", "500"},
    {"replyonbroadcast", "no"},
});

/// inih cuts a line that does not fit its 200 bytes, with the line end and a NUL.
constexpr std::size_t longest_line = 197;
constexpr std::uint32_t most_retries = 10;

struct Setting {
    std::string name;
    std::string value;
    std::string place;  ///< such as "line 5: speed"
};

/// One line at a time, since inih would take an indented line for the rest of the value above it.
std::optional<Setting> parse_line(std::string_view line) {
    std::optional<Setting> setting;
    const auto take = [](void* user, const char*, const char* name, const char* value) {
        *static_cast<std::optional<Setting>*>(user) = Setting{lower(name), value};
        return 1;
    };
    ini_parse_string(std::string(line).c_str(), take, &setting);
    return setting;
}

class Importer {
public:
    explicit Importer(Editor& editor) : document_(editor.document), report_(editor.report) {
        for (const Key& key : keys)
            settings_.push_back({std::string(key.name), std::string(key.fallback), std::string(key.name)});
    }

    /// Returns whether any line was a setting of mbusd.
    bool read(std::string_view text) {
        bool found = false;
        unsigned number = 0;
        for (std::string_view line : split(text, '\n')) {
            const std::string place = fmt::format("line {}", ++number);
            line = trim(line.substr(0, std::min(line.find(" #"), line.find("\t#"))));
            if (line.empty() || line[0] == '#' || line[0] == ';') continue;
            if (line.size() > longest_line) {
                report_.error(place, fmt::format("the line is longer than {} bytes", longest_line));
            } else if (auto setting = parse_line(line)) {
                setting->place = fmt::format("{}: {}", place, printable(setting->name));
                const auto known = std::ranges::find(settings_, setting->name, &Setting::name);
                if (known == settings_.end()) {
                    drop(*setting, "mbusd has no such setting");
                } else if (printable(setting->value) != setting->value) {
                    report_.error(setting->place, "the value is not printable UTF-8");
                    found = true;
                } else {
                    *known = std::move(*setting);
                    found = true;
                }
            } else {
                report_.error(place, "a line of mbusd.conf is written as: name = value");
            }
        }
        return found;
    }

    void write() {
        write_log();
        Block& listener = document_.add("listener", "lan");
        listener.set("type", "tcp");
        put(listener, "host", "address", at("address").value);
        put(listener, "port", "port", number("port", 1, 65535));
        put(listener, "max_clients", "maxconn", number("maxconn", 1, 128));
        put(listener, "idle_timeout", "timeout", number("timeout", 0, 1000) * 1000);
        if (is_on("replyonbroadcast")) listener.set("broadcast_reply", "1");
        listener.set("link", "bus");

        Block& link = document_.add("link", "bus");
        link.set("type", "rtu");
        put(link, "device", "device", at("device").value);
        if (at("device").place == "device")
            report_.warnings.push_back(
                {"device", "the file gives none; see whether mbusd is started with -p"});
        put(link, "baudrate", "speed", number("speed", 1, UINT32_MAX));
        write_mode(link);
        write_direction(link);
        write_timing(listener, link);
    }

private:
    const Setting& at(std::string_view key) const {
        return *std::ranges::find(settings_, key, &Setting::name);
    }

    void drop(const Setting& setting, std::string_view why) {
        report_.warnings.push_back({setting.place, fmt::format("not carried over: {}", why)});
    }

    void put(Block& block, std::string_view option, std::string_view key, const std::string& value) const {
        block.set(option, value);
        block.blame(option, at(key).place);
    }

    void put(Block& block, std::string_view option, std::string_view key, std::uint32_t value) const {
        put(block, option, key, std::to_string(value));
    }

    /// As in C, like mbusd: 0x starts a hexadecimal number, and 0 an octal one.
    std::uint32_t number(std::string_view key, std::uint32_t min, std::uint32_t max) {
        const Setting& setting = at(key);
        char* end = nullptr;
        const auto value = std::strtoull(setting.value.c_str(), &end, 0);
        if (setting.value.empty() || *end != 0 || value < min || value > max) {
            report_.error(setting.place,
                          fmt::format("{} is not a number from {} to {}", quote(setting.value), min, max));
            return min;
        }
        if (const auto decimal = to_unsigned(setting.value); decimal && *decimal != value)
            report_.warnings.push_back({setting.place, fmt::format("mbusd reads this as octal: {}", value)});
        return static_cast<std::uint32_t>(value);
    }

    bool is_on(std::string_view key) {
        const std::string word = lower(at(key).value);
        if (word == "y" || word == "yes") return true;
        if (word != "n" && word != "no") drop(at(key), "mbusd takes only 'yes' and 'y' for on, so it is off");
        return false;
    }

    void write_log() {
        const std::uint32_t level = number("loglevel", 0, 9);
        if (level != 2)
            document_.add("gateway", "")
                .set("log_level", level == 0   ? "error"
                                  : level == 1 ? "warning"
                                               : "debug");
        if (!at("logfile").value.starts_with('-')) drop(at("logfile"), "the log goes to stderr or to syslog");
    }

    void write_mode(Block& link) {
        const std::string mode = lower(at("mode").value);
        if (mode.size() != 3 || mode[0] != '8' ||
            std::string_view("neo").find(mode[1]) == std::string::npos ||
            (mode[2] != '1' && mode[2] != '2')) {
            return report_.error(at("mode").place,
                                 quote(at("mode").value) + " is not a mode such as 8n1 or 8e2");
        }
        link.set("data_bits", "8");
        link.set("parity", mode[1] == 'n' ? "none" : mode[1] == 'e' ? "even" : "odd");
        link.set("stop_bits", mode.substr(2));
    }

    void write_direction(Block& link) {
        const Setting& control = at("trx_control");
        const std::string way = lower(control.value);
        const bool by_kernel = is_on("enable_rs485");
        if (by_kernel) link.set("rs485", "kernel");
        if (way == "sysfs_0" || way == "sysfs_1") {
            drop(control,
                 "direction cannot be switched through a file; let the driver do it, with rs485 'kernel'");
        } else if (way == "rts" || way == "rts_1" || way == "rts_0") {
            if (by_kernel) drop(control, "with enable_rs485 the driver switches RTS");
            if (!by_kernel) link.set("rs485", way == "rts_0" ? "rts_inverted" : "rts");
        } else if (way != "addc") {
            report_.error(control.place,
                          quote(control.value) + " is not one of addc, rts, rts_0, rts_1, sysfs_0, sysfs_1");
        }
        if (!at("trx_sysfile").value.empty()) drop(at("trx_sysfile"), "no file switches direction");
    }

    void write_timing(Block& listener, Block& link) {
        const std::uint32_t wait = number("wait", 1, 10'000);
        const std::uint32_t pause = number("pause", 1, 10'000);
        const std::uint32_t asked = number("retries", 0, 15);
        const std::uint32_t retries = std::min(asked, most_retries);
        put(link, "timeout", "wait", wait);
        put(link, "request_delay", "pause", pause);
        put(link, "retries", "retries", retries);
        if (retries < asked) drop(at("retries"), fmt::format("more than {} retries", most_retries));
        if (retries > 0) drop(at("retries"), "retries of writes; a write that was sent is never sent again");
        // mbusd has no deadline, so it must not cut the tries short. A late reply is awaited after each.
        const std::uint32_t all_tries = (retries + 1) * (2 * wait + pause);
        if (all_tries * 1ms > config::Listener{}.deadline)
            listener.set("deadline", std::to_string(all_tries));
    }

    Document& document_;
    Report& report_;
    std::vector<Setting> settings_;
};

}  // namespace

void import_mbusd(Editor& editor, std::string_view text) {
    Importer importer(editor);
    if (importer.read(text)) return importer.write();
    editor.report = {};
    editor.report.error(
        "", "this is neither a routing.json, which starts with '{', nor an mbusd.conf with a setting in it");
}

}  // namespace coilgate::importers
