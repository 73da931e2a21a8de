# shellcheck shell=bash
# What the package scripts share. Sourcing it enters the repository and makes the scratch folder $work.

umask 022
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
root=$PWD
script=packaging/$(basename "$0")
# shellcheck disable=SC2034 # for the scripts that source this
version=$(sed -n 's/^version = "\(.*\)"$/\1/p' Cargo.toml)
out=$root/target/packages
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# Files are dated by the commit, so that packing the same programs twice gives the same bytes.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH
unset CARGO_TARGET_DIR
profile=release

fail() {
    echo "$script: $*" >&2
    exit 1
}

# Prints the comment at the top of the running script.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$root/$script" >&2
    exit 2
}

# need PROGRAM:PACKAGE...
need() {
    local pair
    for pair; do
        command -v "${pair%:*}" >/dev/null || fail "${pair%:*} is missing. Install the package ${pair#*:}."
    done
}

# Packages of debug programs get their own folder, so that none is published by mistake.
use_debug_programs() {
    profile=debug out=$root/target/packages/debug
}

# add_documents FOLDER TARGET: the manual, laid out so that its links work, and every licence.
add_documents() {
    need python3:python3
    mkdir -p "$1/assets/fonts"
    cp -R README.md LICENSE-APACHE LICENSE-MIT docs "$1"
    cp assets/fonts/README.md assets/fonts/OFL.txt "$1/assets/fonts"
    packaging/notices --target "$2" cellwright >"$1/THIRD-PARTY.txt"
}

# Fails if a file under the folder names a folder of this machine, or the registry that it uses.
refuse_local_names() {
    [ $profile = release ] || return 0
    local cargo_home=${CARGO_HOME:-$HOME/.cargo} registry name found
    local names=("$root/" "$work" "$cargo_home" "$(rustc --print sysroot)" /usr/src/rustc- /usr/lib/rustlib)
    for registry in "$cargo_home"/registry/src/*; do
        registry=$(basename "$registry")
        names+=("${registry%-*}")
    done
    for name in "${names[@]}"; do
        if found=$(LC_ALL=C grep -rlF -- "$name" "$1"); then
            fail "\"$name\" of this machine would be published in: ${found//$1\//}"
        fi
    done
}

# pack_zip FOLDER FILE
pack_zip() {
    need zip:zip
    find "$1" -exec touch --date="@$SOURCE_DATE_EPOCH" {} +
    (cd "$(dirname "$1")" && find "$(basename "$1")" | LC_ALL=C sort | TZ=UTC zip -q -9 -X -@ "$2")
}

# Moves a finished package into place, and prints its path.
publish() {
    mkdir -p "$out"
    mv "$1" "$out/"
    echo "$out/$(basename "$1")"
}
