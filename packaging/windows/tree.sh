# shellcheck shell=bash disable=SC2154 # the variables are those of common.sh
# The files of a Windows installation, for the installer and the zip.

# windows_tree FOLDER
windows_tree() {
    local target=x86_64-pc-windows-gnu program
    need x86_64-w64-mingw32-gcc:gcc-mingw-w64-x86-64-win32
    packaging/release-env tools/cross-cargo $target build --release --locked -p cellwright
    for program in cellwright bmsctl; do
        install -D "target/cross/$target/release/$program.exe" "$1/$program.exe"
    done
    add_documents "$1" $target
    {
        printf '\n%s\nThe MinGW-w64 runtime\n\n' "$(printf '=%.0s' {1..100})"
        cat /usr/share/doc/mingw-w64-common/copyright
    } >>"$1/THIRD-PARTY.txt"
    refuse_local_names "$1"
}
