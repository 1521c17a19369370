#compdef wirelightctl

_wirelightctl_names() {
    compadd -- ${${(f)"$(wirelightctl list 2>/dev/null)"}%% *}
}

_wirelightctl_settings() {
    local device=${opt_args[-d]:-$opt_args[--device]} suffix='='
    local -a lines=(${(f)"$(wirelightctl ${device:+--device=$device} settings 2>/dev/null)"})
    (( $+opt_args[--reset] )) && suffix=' '
    compadd -S $suffix -- ${${lines:#\#*}%%=*}
}

_wirelightctl_argument() {
    case $line[1] in
        set) compadd -- 25% 50% 75% 100% +10% 10%- ;;
        dim) compadd -- 0 10% 25% 50% ;;
        override) compadd -- 25% 50% 75% 100% ;;
        settings) _wirelightctl_settings ;;
        auto) compadd -- on off ;;
        trace) _files ;;
    esac
}

_arguments \
    '--bus[system, session or an address]:bus:(system session)' \
    '*'{-d,--device}'[a backlight]:name:_wirelightctl_names' \
    '--json[print JSON]' \
    '--percent[with get or watch: print the percentage]' \
    '--fade[with set, up, down, off, on, toggle, dim or undim: fade for so many ms]:milliseconds:' \
    '--name[with dim or undim: a cap of its own]:name:' \
    '--all[with undim: end every cap of dim]' \
    '--for[with override: how long it lasts]:seconds:' \
    '--clear[with override: end it now]' \
    '--reset[with settings: go back to the configured values]' \
    '--help[show help]' \
    '--version[show the version]' \
    '1:command:(list get set up down off on toggle dim undim override wake inhibit screensaver auto settings factory-reset watch why status selftest resync reload trace)' \
    '*:argument:_wirelightctl_argument'
