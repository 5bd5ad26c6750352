# shellcheck shell=bash
# Shared by the scripts beside it: what the project needs from the system, and how it is built.

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PATH=$PATH:/usr/sbin:/sbin

# Each line: a group, a Debian 12 package, and how to tell on any system that it is there (a
# command, a pkg-config module after "pc:", or a path).
PACKAGES='
build    gcc                cc
build    libc6-dev          /usr/include/stdio.h
build    meson              meson
build    ninja-build        ninja
build    pkgconf            pkg-config
build    scdoc              scdoc
build    libdivsufsort-dev  pc:libdivsufsort
build    libfuse3-dev       pc:fuse3
build    libisal-dev        pc:libisal
build    libjansson-dev     pc:jansson
build    libsqlite3-dev     pc:sqlite3
build    libxxhash-dev      pc:libxxhash
mount    fuse3              fusermount3
test     libcmocka-dev      pc:cmocka
test     python3            python3
test     xz-utils           xz
helpers  acl                setfacl
helpers  attr               setfattr
helpers  binutils           nm
helpers  btrfs-progs        mkfs.btrfs
helpers  e2fsprogs          mkfs.ext4
helpers  fio                fio
helpers  fuse-overlayfs     fuse-overlayfs
helpers  git                git
helpers  gocryptfs          gocryptfs
helpers  rclone             rclone
helpers  rsync              rsync
helpers  xfsprogs           mkfs.xfs
lint     clang-format       clang-format
lint     clang-tidy         clang-tidy
lint     git                git
lint     mypy               mypy
lint     shellcheck         shellcheck
package  build-essential    /usr/share/build-essential/list
package  debhelper          dh
bench    bindfs             bindfs
bench    borgbackup         borg
bench    btrfs-progs        mkfs.btrfs
bench    bzip2              bzip2
bench    npm                npm
bench    restic             restic
bench    rclone             rclone
bench    rsync              rsync
bench    squashfs-tools     mksquashfs
bench    squashfuse         squashfuse
bench    xz-utils           xz
bench    zstd               zstd
'

say() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
}

is_present() {
    case $1 in
    pc:*) pkg-config --exists "${1#pc:}" 2>/dev/null ;;
    /*) [[ -e $1 ]] ;;
    *) command -v "$1" >/dev/null ;;
    esac
}

# Prints the packages of the given groups that are not installed.
missing_packages() {
    local group package probe
    while read -r group package probe; do
        if [[ -n $group && " $* " == *" $group "* ]] && ! is_present "$probe"; then
            echo "$package"
        fi
    done <<<"$PACKAGES"
}

apt_install() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    is_present apt-get || return 1
    if ((EUID != 0)); then
        is_present sudo && { [[ -t 0 ]] || sudo -n true 2>/dev/null; } || return 1
        apt=(sudo "${apt[@]}")
    fi
    say "installing $*"
    # One unreachable third-party source fails the update, but need not stop the install.
    "${apt[@]}" update || true
    "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

# Installs what the given groups lack. If it cannot, it says what to install, and fails.
need() {
    local missing
    mapfile -t missing < <(missing_packages "$@")
    if ((${#missing[@]} == 0)) || apt_install "${missing[@]}"; then
        return 0
    fi
    if is_present apt-get; then
        say "packages are missing. As root, run: apt-get install ${missing[*]}"
    else
        say "install your system's equivalents of these Debian packages: ${missing[*]}"
    fi
    return 1
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local log
    log=$("$@" 2>&1) || {
        echo "$log" >&2
        return 1
    }
}

# Usage: configure DIR [MESON-OPTION...]
configure() {
    local dir=$top/$1
    shift
    if [[ -f $dir/build.ninja ]]; then
        (($# == 0)) || quietly meson configure "$dir" "$@"
        quietly ninja -C "$dir" build.ninja
    else
        quietly meson setup "$dir" "$top" "$@"
    fi
}

# Usage: compile DIR [TARGET...]. Outside a terminal it prints only what the compiler says.
compile() {
    local dir=$top/$1
    shift
    if [[ -t 1 ]]; then
        ninja -C "$dir" "$@"
    else
        say "building in $dir"
        ninja -C "$dir" "$@" | sed '/^\[[0-9]*\/[0-9]*\] /d; /^ninja: \(Entering\|no work\)/d'
    fi
}

# Prints the calling script's opening comment.
usage() {
    sed -n '2,/^[^#]/s/^# \?//p' "$0"
}
