# shellcheck shell=dash
# Stands in for OpenWrt's rc.common, procd, uci and logger. Usage: openwrt_rc.sh INIT_SCRIPT ACTION
# Prints what procd is asked for. COILGATE and CONFIG name the files, STATE_FOLDER that folder,
# and PID the gateway if it runs.

for call in procd_open_instance procd_set_param procd_close_instance procd_add_reload_trigger; do
    eval "$call() { echo $call \"\$@\"; }"
done
procd_running() { [ "$1" = coilgate ] && [ -n "$PID" ]; }
procd_send_signal() { procd_running "$1" && kill "-$3" "$PID"; }
logger() { if [ $# -gt 5 ]; then echo "$6"; else cat; fi >&2; }

# Only 'uci -q get FILE.@TYPE[0]', with or without '.OPTION'.
uci() {
    local path="${3#"$CONFIG".@}"
    awk -F "[ \t']+" -v section="${path%%[[]*}" -v wanted="${path#*]}" '
        $1 == "config" { type = $2 }
        type == section && wanted == "" { found = 1 }
        type == section && $2 == "option" && "." $3 == wanted { print $4; found = 1 }
        END { exit !found }' "$CONFIG"
}

# procd replaces the service's instances with those that were declared before the update.
start() {
    start_service
    service_triggers
    echo update
    service_started
}
reload() { reload_service; }

# shellcheck source=/dev/null
. "$1"
# shellcheck disable=SC2034 # the init script reads them
PROG=$COILGATE CONF=$CONFIG STATE=$STATE_FOLDER
"$2"
