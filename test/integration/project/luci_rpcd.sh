# shellcheck shell=dash
# Stands in for what LuCI's backend calls on a router. Usage: luci_rpcd.sh SCRIPT ARGUMENT...
# The script's paths have been replaced. In FOLDER, 'saved' is the file with a session's changes, 'log' the system log
# and 'service' procd's answer.

ubus() { cat "$FOLDER/service"; }
logread() { grep coilgate "$FOLDER/log"; }
jsonfilter() { /usr/bin/python3 -c 'import json, sys; print(json.load(sys.stdin)[sys.argv[1]])' "${2#@.}"; }
uci() {
    case "$*" in
    *' export coilgate') echo 'package coilgate' && cat "$FOLDER/saved" ;;
    'changes coilgate') ;;
    *) return 1 ;;
    esac
}

script=$1
shift
# shellcheck source=/dev/null
. "$script"
