# shellcheck shell=bash disable=SC2154 # the variables are those of packaging/check
# The .deb, the archive and `cargo install`.

# try_programs FOLDER
try_programs() {
    # A new user. With no session bus and no zenity in reach, the window asks for the file itself.
    local user=(env -i HOME="$PWD/home" DISPLAY="$DISPLAY" PATH=/nowhere DBUS_SESSION_BUS_ADDRESS=disabled:)
    mkdir home
    try_command "${user[@]}" "$1/bmsctl"
    try_window home press_next_button "${user[@]}" "$1/cellwright"
    expect_refusal "Cannot open a window" env -i HOME="$PWD/home" "$1/cellwright"
}

# try_shared_files PREFIX
try_shared_files() {
    need desktop-file-validate:desktop-file-utils zsh:zsh fish:fish
    local share=$1/share
    desktop-file-validate "$share/applications/cellwright.desktop"
    # shellcheck disable=SC2016 # for the inner shell
    expect history bash -c '. "$0"; COMP_WORDS=(bmsctl hi) COMP_CWORD=1; _bmsctl bmsctl hi bmsctl; echo "${COMPREPLY[@]}"' \
        "$share/bash-completion/completions/bmsctl"
    expect history env HOME="$PWD/home" fish --no-config -c \
        "source $share/fish/vendor_completions.d/bmsctl.fish; complete --do-complete 'bmsctl hi'"
    expect "#compdef bmsctl" cat "$share"/zsh/*/_bmsctl
    zsh -n "$share"/zsh/*/_bmsctl
    expect history zcat "$share/man/man1/bmsctl.1.gz"
    expect "serialport " cat "$share/doc/cellwright/THIRD-PARTY.txt"
    expect "Academic Free License" cat "$share/doc/cellwright/THIRD-PARTY.txt"
    expect "SIL Open Font License" cat "$share/doc/cellwright/assets/fonts/OFL.txt"
}

# Every library that the window names is either linked or among the package's relations.
expect_libraries_declared() {
    local library
    # A release build's strings run together, so a name begins at the last "lib".
    while read -r library; do
        grep -qF "[$library" <<<"$(readelf --dynamic "$1")" || grep -q "^$library " "$root/packaging/linux/loaded-libraries" ||
            fail "the window may load $library, which packaging/linux/loaded-libraries lacks."
    done < <(LC_ALL=C grep -aoP 'lib(?:(?!lib)[\w-])+\.so\.[0-9]' "$1" | sort -u)
}

check_deb() {
    need lintian:lintian readelf:binutils
    local file prefix=/usr sudo=()
    file=$(package deb "cellwright_${version/-/\~}_$(dpkg --print-architecture).deb")
    lintian --allow-root --fail-on error,warning "$file" || fail "lintian found fault with $file."
    expect "system/cellwright-publish@.service" dpkg-deb --contents "$file"
    if [ "$profile" = debug ]; then
        apt-get install --simulate -qq --no-install-recommends --allow-downgrades "$file" >/dev/null
        dpkg-deb --extract "$file" .
        prefix=$PWD/usr
    else
        [ "$(id -u)" = 0 ] || sudo=(sudo)
        "${sudo[@]}" apt-get install -y -qq --no-install-recommends --reinstall --allow-downgrades "$file" >/dev/null
        dpkg-deb --fsys-tarfile "$file" | tar --compare --directory / ./usr/bin/{cellwright,bmsctl} ||
            fail "the installed programs are not those of $file."
    fi
    expect_libraries_declared "$prefix/bin/cellwright"
    try_programs "$prefix/bin"
    try_shared_files "$prefix"
}

check_linux_archive() {
    local name file
    name=cellwright-$version-linux-$(uname -m)
    file=$(package linux-archive "$name.tar.gz")
    tar --extract --file "$file"
    expect "# Installing" cat "$name/INSTALL.md"
    try_programs "$PWD/$name/bin"
    try_shared_files "$PWD/$name"
}

check_cargo_install() {
    # With a copy of the packages' build and their flags, the dependencies need not be built again.
    local install=("$root/packaging/release-env" cargo install --locked --target-dir target)
    mkdir target
    [ ! -d "$root/target/release" ] || cp -a "$root/target/release" target
    "${install[@]}" --root from-path --path "$root/app"
    expect "cellwright $version" from-path/bin/cellwright --version
    expect "bmsctl $version" from-path/bin/bmsctl --version
    # Cargo would take the checkout's own crates for those of the clone, and so miss a file that is not committed.
    rm -r target/release/.fingerprint/{bms,cellwright}-*
    "${install[@]}" --root from-git --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" cellwright
    try_programs "$PWD/from-git/bin"
}
