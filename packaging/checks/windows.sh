# shellcheck shell=bash disable=SC2154 # the variables are those of packaging/check
# The Windows zip and installer, under Wine.

start_wine() {
    [ ! -d "$work/wine" ] || return 0
    need wine:wine x86_64-w64-mingw32-gcc:gcc-mingw-w64-x86-64-win32
    export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe="
    drive=$WINEPREFIX/drive_c
    mkdir "$WINEPREFIX" "$work/wine-home"
    # It dumps all its objects when a serial line hangs up.
    wineserver --persistent 2>"$work/wineserver.log"
    # Wine links the user's Documents and the like into the home folder.
    HOME=$work/wine-home wine wineboot --init >"$work/wine.log" 2>&1 || fail "Wine did not start: $(cat "$work/wine.log")"
    wine winecfg -v win10
    [ -f "$drive/windows/system32/bcryptprimitives.dll" ] ||
        x86_64-w64-mingw32-gcc -shared -o "$drive/windows/system32/bcryptprimitives.dll" "$root/packaging/checks/bcryptprimitives.c"
}

stop_wine() {
    [ ! -d "$work/wine" ] || WINEPREFIX=$work/wine wineserver --kill || true
}

# expect_windows_program FILE SUBSYSTEM
expect_windows_program() {
    local headers library
    headers=$(x86_64-w64-mingw32-objdump --private-headers "$1")
    grep -q "^Subsystem.*Windows $2" <<<"$headers" || fail "$1 is not a $2 program."
    grep -q "^[0-9a-f]*   Entry: ID: 0x00000e" <<<"$headers" || fail "$1 has no icon."
    grep -q "^[0-9a-f]*   Entry: ID: 0x000010" <<<"$headers" || fail "$1 has no version resource."
    while read -r library; do
        [[ $library == api-ms-win-* || -f $drive/windows/system32/$library ]] || fail "$1 needs $library, which Windows lacks."
    done < <(awk '/DLL Name:/ { print tolower($3) }' <<<"$headers")
}

# answer TITLE SCREENSHOT: presses Enter in a dialog of the system.
answer() {
    focus "$1" || return
    sleep 2
    screenshot "$2"
    xdotool key Return
}

answer_save_dialog() { answer "Save.*" "$1"; }

# try_windows_programs FOLDER
try_windows_programs() {
    expect_windows_program "$1/cellwright.exe" GUI
    expect_windows_program "$1/bmsctl.exe" CUI
    try_command wine "$1/bmsctl.exe"
    try_window "$work" answer_save_dialog wine "$1/cellwright.exe"
}

# Without a console of its own, the window's text must go to a pipe, or else into a message box.
try_messages() {
    expect "Usage:" wine "$1/cellwright.exe" --help
    expect_refusal "Unknown protocol" wine "$1/cellwright.exe" --port demo --protocol wrong
    wine start "$1/cellwright.exe" --port demo --protocol wrong
    eventually "the message box" answer Cellwright message
}

# Where Windows differs: COM ports, file names, locks, and replacing a file. The board is the Linux simulator.
try_serial_port_and_files() {
    local bmsctl=(wine "$1/bmsctl.exe" --yes --password 123456 --data-dir "C:\\My data") simulator recorder
    [ -x "$root/target/release/bmsctl" ] || fail "the simulator is missing. Run packaging/linux-archive first."
    "$root/target/release/bmsctl" sim --pty "$PWD/line" >simulator.log &
    simulator=$!
    eventually "the simulator" grep -q ready simulator.log
    ln -sf "$PWD/line" "$WINEPREFIX/dosdevices/com42"

    expect_refusal "COM43" "${bmsctl[@]}" status --port COM43
    expect '"cell_mv"' "${bmsctl[@]}" status --port COM42 --json
    expect capacity_mah "${bmsctl[@]}" settings set capacity_mah=280000 --port COM42
    expect capacity_mah "${bmsctl[@]}" settings undo --port COM42
    echo old >"old file.xlsx"
    expect records "${bmsctl[@]}" history --port COM42 --out "old file.xlsx"
    expect xl/workbook.xml unzip -l "old file.xlsx"

    "${bmsctl[@]}" record --port demo --seconds 20 >recorder.log 2>&1 &
    recorder=$!
    eventually "the recorder" grep -q Recording recorder.log
    expect_refusal "already recording" "${bmsctl[@]}" record --port demo --seconds 1
    wait $recorder || fail "recording failed: $(cat recorder.log)"
    expect samples "${bmsctl[@]}" export --board SIM-0001 --out samples.csv
    kill $simulator
}

check_windows_zip() {
    need unzip:unzip
    local name=cellwright-$version-windows-x86_64 file
    file=$(package windows-zip "$name.zip")
    start_wine
    unzip -q "$file"
    try_windows_programs "$name"
    try_messages "$name"
    try_serial_port_and_files "$name"
}

check_windows_installer() {
    local file user installed menu key='HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\Cellwright'
    file=$(package windows-installer "cellwright-$version-windows-x86_64-setup.exe")
    start_wine
    user=$drive/users/$(id -un)
    installed=$user/AppData/Local/Programs/Cellwright
    menu="$user/AppData/Roaming/Microsoft/Windows/Start Menu/Programs/Cellwright"

    wine "$file" /S || fail "the installer failed."
    expect "$version" wine reg query "$key" /v DisplayVersion
    expect Cellwright.lnk ls "$menu"
    try_windows_programs "$installed"

    wine "$installed/bmsctl.exe" sim --tcp 127.0.0.1:0 >running.log &
    eventually "the simulator" grep -q ready running.log
    if wine "$file" /S; then fail "the installer ran over a running program."; fi
    kill $! && { wait $! || true; }
    eventually "installing over an installation" wine "$file" /S

    echo mine >"$installed/docs/notes.txt"
    wine "$installed/uninstall.exe" /S
    # The uninstaller goes on in a copy of itself, and removes its key last.
    eventually "the uninstaller" is_missing_from_registry "$key"
    [ "$(find "$installed" -type f -printf %P)" = docs/notes.txt ] ||
        fail "only the user's file should be left in the programs' folder: $(find "$installed" -type f)"
    [ ! -e "$menu" ] || fail "the uninstaller left the start menu's folder."
    expect cellwright.sqlite ls "$user/AppData/Local/Cellwright/data"
}

is_missing_from_registry() { ! wine reg query "$1" >/dev/null 2>&1; }
