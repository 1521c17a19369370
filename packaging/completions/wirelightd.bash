# bash completion for wirelightd. The words come from the program, so they are never out of date.

_wirelightd() {
    local word=${COMP_WORDS[COMP_CWORD]} choices

    case ${COMP_WORDS[COMP_CWORD - 1]} in
        --bus) choices='system session' ;;
        --chip) choices=$(wirelightd --list-chips 2>/dev/null | sed '1d; s/ .*//') ;;
        --config | --state-dir | --pid-file | --decode | --overlay | --pin | --channel) choices='' ;;
        *) choices=$(wirelightd --help | grep -o -- '^  --[a-z-]*') ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _wirelightd wirelightd
