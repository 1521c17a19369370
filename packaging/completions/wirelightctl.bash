# bash completion for wirelightctl

_wirelightctl() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local commands='list get set up down off on toggle dim undim override wake inhibit screensaver'
    commands+=' auto settings factory-reset watch why status selftest resync reload trace'
    local command='' choices at bus=() device=()

    for ((at = 1; at < COMP_CWORD; at++)); do
        case ${COMP_WORDS[at]} in
            --bus) bus=(--bus "${COMP_WORDS[++at]}") ;;
            -d | --device) device=(-d "${COMP_WORDS[++at]}") ;;
            --name) ((at++)) ;;
            *) [[ $command || " $commands " != *" ${COMP_WORDS[at]} "* ]] || command=${COMP_WORDS[at]} ;;
        esac
    done

    case $previous,$command,$word in
        --bus,*) choices='system session' ;;
        -d,* | --device,*) choices=$(wirelightctl "${bus[@]}" list 2>/dev/null | cut -d' ' -f1) ;;
        --fade,*) choices='200 500 1000' ;;
        --for,*) choices='10 60 300' ;;
        *,set,-* | *,up,-* | *,down,-* | *,off,-* | *,on,-* | *,toggle,-*)
            choices='--fade --bus --device --json --help'
            ;;
        *,dim,-*) choices='--name --fade --bus --device --json --help' ;;
        *,undim,-*) choices='--name --all --fade --bus --device --json --help' ;;
        *,override,-*) choices='--for --clear --bus --device --json --help' ;;
        *,settings,-*) choices='--reset --bus --device --json --help' ;;
        *,get,-* | *,watch,-*) choices='--percent --bus --device --json --help' ;;
        *,*,-*) choices='--bus --device --json --help --version' ;;
        *,,*) choices=$commands ;;
        *,set,*) choices='25% 50% 75% 100% +10% 10%-' ;;
        *,dim,*) choices='0 10% 25% 50%' ;;
        *,override,*) choices='25% 50% 75% 100%' ;;
        *,settings,*)
            choices=$(wirelightctl "${bus[@]}" "${device[@]}" settings 2>/dev/null | grep -o '^[^#=]*')
            if [[ " ${COMP_WORDS[*]} " != *" --reset "* ]]; then
                compopt -o nospace 2>/dev/null
                mapfile -t COMPREPLY < <(compgen -W "$choices" -S = -- "$word")
                return
            fi
            ;;
        *,auto,*) choices='on off' ;;
        *,trace,*)
            mapfile -t COMPREPLY < <(compgen -f -- "$word")
            return
            ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -F _wirelightctl wirelightctl
