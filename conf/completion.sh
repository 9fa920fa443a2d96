# Bash completion for coilgate. Commands and options come from the program's own --help.
# shellcheck shell=bash

_coilgate() {
    local program=${1/#\~/$HOME} current=$2 previous=$3 command=() help words
    if ((COMP_CWORD > 1)) && [[ ${COMP_WORDS[1]} != -* ]]; then command=("${COMP_WORDS[1]}"); fi
    COMPREPLY=()
    help=$("$program" "${command[@]}" --help 2>/dev/null) || return 0

    # An option's line, such as "  -c, --config FILE    the configuration", with its names and its value.
    local line option='^  (-[[:alpha:]])?,? +(--[a-z0-9-]+)( [A-Z]+)?( |$)' value=''
    while IFS= read -r line; do
        if [[ $line =~ $option ]]; then
            words+=" ${BASH_REMATCH[2]}"
            if [[ $previous == "${BASH_REMATCH[1]}" || $previous == "${BASH_REMATCH[2]}" ]]; then
                value=${BASH_REMATCH[3]# }
            fi
        elif ((COMP_CWORD == 1)) && [[ $line =~ ^\ \ coilgate\ ([a-z]+) ]]; then
            words+=" ${BASH_REMATCH[1]}"
        fi
    done <<<"$help"

    case $value in
    '') ;;
    FILE | PATH) compopt -o default 2>/dev/null; return 0 ;;
    PARITY) words='none even odd' ;;
    RATE) words='1200 2400 4800 9600 19200 38400 57600 115200' ;;
    TYPE) words='tcp udp rtu_over_tcp rtu_over_udp' ;;
    QUIRK)
        words='swapped_crc wide_registers'
        if [[ ${command[*]} != sniff ]]; then words+=' transaction_id unit_id'; fi
        ;;
    KIND)
        words='silence lost exception corrupt close late doubled behind stamp length exception_length padding'
        words+=' fixed_id swapped_id unit_id swapped_crc wide_registers'
        ;;
    TABLE) if [[ ${command[*]} == write ]]; then words='coil holding'; else words='coil discrete holding input'; fi ;;
    *) return 0 ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _coilgate coilgate
