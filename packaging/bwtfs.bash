# Bash completion for bwtfs. Commands, options and operands are read from the program's own --help.
# shellcheck shell=bash

# Offers each further argument that starts with $1, the word so far. Unlike `compgen -W`, this
# expands nothing, so a file's name stays text.
_bwtfs_offer() {
    local typed=$1 word
    shift
    for word; do
        [[ $word == "$typed"* ]] && COMPREPLY+=("$word")
    done
}

# $1 is -f or -d; $2 the word so far.
_bwtfs_files() {
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "$1" -- "$2")
}

# Paths in the store $2, as the program $1 lists them; $3 is the word so far.
_bwtfs_stored() {
    local dir=${3%"${3##*/}"} line name
    while IFS= read -r line; do
        name=${line#* ????-??-?? ??:?? }
        case $line in
        *\\*) continue ;; # listed with escapes, so not the name itself
        d*) name+=/ ;;
        l*) name=${name%% -> *} ;;
        esac
        _bwtfs_offer "$3" "$dir$name"
    done < <("$1" ls -l -- "${2/#\~\//$HOME/}" "/$dir" 2>/dev/null)
    compopt -o filenames 2>/dev/null
}

# The snapshots of the store $2, as the program $1 lists them; $3 is the word so far.
_bwtfs_snapshots() {
    local name
    while IFS= read -r name; do
        [[ $name == *\\* ]] || _bwtfs_offer "$3" "$name"
    done < <("$1" snapshot list --names -- "${2/#\~\//$HOME/}" 2>/dev/null)
    compopt -o filenames 2>/dev/null
}

# The commands that the help text $1 lists; $2 is the word so far.
_bwtfs_commands() {
    local name
    while read -r name _; do
        _bwtfs_offer "$2" "$name"
    done < <(sed -n '/^Commands:/,/^$/s/^  //p' <<<"$1")
}

# The last item of the comma-separated list $2, from the settings in the help text $1.
_bwtfs_settings() {
    local before=${2%"${2##*,}"} line pattern='^  ([a-z_]+=?)[^ ]*  '
    case ${2##*,} in
    level=*) _bwtfs_offer "$2" "$before"level={fast,default,max} ;;
    patches=*) _bwtfs_offer "$2" "$before"patches={on,off} ;;
    verify=*) _bwtfs_offer "$2" "$before"verify={on,off} ;;
    *)
        while IFS= read -r line; do
            [[ $line =~ $pattern ]] && _bwtfs_offer "$2" "$before${BASH_REMATCH[1]}"
        done <<<"$1"
        ;;
    esac
}

# The value of the long option $3 of the command $1, whose help text is $2; $4 is the word so far.
_bwtfs_value() {
    case $1:$3 in
    *:--level) _bwtfs_offer "$4" fast default max ;;
    *:--chunk-size) _bwtfs_offer "$4" 64K 256K 1M 4M 16M ;;
    *:--options) _bwtfs_settings "$2" "$4" ;;
    *:--segments | *:--store) _bwtfs_files -d "$4" ;;
    ls:--sort) _bwtfs_offer "$4" name size time none ;;
    du:--sort) _bwtfs_offer "$4" name size stored ratio files none ;;
    esac
}

# The next operand of the program $1, by the help text $2; $3 is the word so far, and the operands
# before it follow.
_bwtfs_operand() {
    local program=$1 help=$2 usage=${2%%$'\n'*} typed=$3 kinds kind
    shift 3
    read -ra kinds <<<"${usage#*OPTION...]}"
    kind=${kinds[$#]-}
    [[ -z $kind && ${usage#*OPTION...]} == *...* ]] && kind=${kinds[-1]}
    case ${kinds[0]-}:$kind in
    TARGET:NAME... | TARGET:OLD | TARGET:*NEW* | STORE:NAME) _bwtfs_snapshots "$program" "$1" "$typed" ;;
    PATH:*OPTION*) _bwtfs_settings "$help" "$typed" ;;
    STORE:*PATH*) _bwtfs_stored "$program" "$1" "$typed" ;;
    *:*PATH* | *:*FILE*) _bwtfs_files -f "$typed" ;;
    *:STORE* | *:TARGET | *:DIR | *:SRC | *:DEST) _bwtfs_files -d "$typed" ;;
    esac
}

# $1 is the program and $2 the command; the other words follow, up to the one being completed.
_bwtfs_arguments() {
    local program=$1 command=$2 typed=${*: -1} help line word pending='' ended='' options=()
    local pattern='^  (-[A-Za-z],|   ) (--[a-z-]+)( [A-Z]+)?' operands=()
    local -A valued=()
    help=$("$program" "$command" --help 2>/dev/null) || return
    if [[ $help == *$'\nCommands:\n'* ]]; then
        if (($# == 3)); then
            _bwtfs_commands "$help" "$typed"
            _bwtfs_offer "$typed" --help
            return
        fi
        help=$("$program" "$command" "$3" --help 2>/dev/null) || return
        set -- "$program" "${@:3}"
    fi
    while IFS= read -r line; do
        [[ $line =~ $pattern ]] || continue
        options+=("${BASH_REMATCH[2]}")
        if [[ ${BASH_REMATCH[3]} ]]; then
            valued[${BASH_REMATCH[2]}]=${BASH_REMATCH[2]}
            valued[${BASH_REMATCH[1]%,}]=${BASH_REMATCH[2]}
        fi
    done <<<"$help"

    for word in "${@:3:$#-3}"; do
        if [[ $pending ]]; then
            pending=
        elif [[ $ended || $word != -?* ]]; then
            operands+=("$word")
        elif [[ $word == -- ]]; then
            ended=yes
        elif [[ $word != *[^a-zA-Z-]* ]]; then
            pending=${valued[$word]-}
        fi
    done

    if [[ $pending == --snapshot ]]; then
        [[ $command == import ]] || _bwtfs_snapshots "$program" "${operands[0]-}" "$typed"
    elif [[ $pending ]]; then
        _bwtfs_value "$command" "$help" "$pending" "$typed"
    elif [[ $ended || $typed != -* ]]; then
        _bwtfs_operand "$program" "$help" "$typed" "${operands[@]}"
    elif [[ $typed == --*=* ]]; then
        _bwtfs_value "$command" "$help" "${typed%%=*}" "${typed#*=}"
    else
        _bwtfs_offer "$typed" "${options[@]}"
    fi
}

_bwtfs() {
    local program=${COMP_WORDS[0]/#\~\//$HOME/} line=${COMP_LINE:0:COMP_POINT} words name
    COMPREPLY=()

    # COMP_WORDS is cut at each "=", so the line is split afresh; without -r, "\ " is a space.
    # shellcheck disable=SC2162
    read -a words <<<"${line}x"
    words[-1]=${words[-1]%x}

    if ((${#words[@]} == 2)) || [[ ${#words[@]} == 3 && ${words[1]} == help ]]; then
        _bwtfs_commands "$("$program" --help 2>/dev/null)" "${words[-1]}"
        ((${#words[@]} == 2)) && _bwtfs_offer "${words[-1]}" help --help --version
    elif ((${#words[@]} > 2)); then
        _bwtfs_arguments "$program" "${words[@]:1}"
    fi

    # Readline replaces only what follows the last "=".
    if [[ ${words[-1]} == *=* && $COMP_WORDBREAKS == *=* ]]; then
        name=${words[-1]#--*=}
        COMPREPLY=("${COMPREPLY[@]#"${name%"${name##*=}"}"}")
    fi
    [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == *[=/] ]] && compopt -o nospace 2>/dev/null
    return 0
}

complete -F _bwtfs bwtfs
