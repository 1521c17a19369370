#compdef wirelightctl

_wirelightctl_names() {
    compadd -- ${${(f)"$(wirelightctl list 2>/dev/null)"}%% *}
}

_wirelightctl_argument() {
    case $line[1] in
        set) compadd -- 25% 50% 75% 100% +10% 10%- ;;
        trace) _files ;;
    esac
}

_arguments \
    '--bus[system, session or an address]:bus:(system session)' \
    '(-d --device)'{-d,--device}'[the backlight]:name:_wirelightctl_names' \
    '--json[print JSON]' \
    '--fade[with set: fade for so many ms]:milliseconds:' \
    '--help[show help]' \
    '--version[show the version]' \
    '1:command:(list get set up down off on watch status resync trace)' \
    '2:argument:_wirelightctl_argument'
