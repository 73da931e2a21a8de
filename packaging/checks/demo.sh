# shellcheck shell=bash disable=SC2154 # the variables are those of packaging/check
# Opening the demo on a virtual screen and exporting its history, on any system.

start_screen() {
    need Xvfb:xvfb xdotool:xdotool import:imagemagick
    mkdir -p "$out/screenshots"
    mkfifo "$work/display"
    Xvfb ${CHECK_DISPLAY:+"$CHECK_DISPLAY"} -displayfd 3 -screen 0 1366x768x24 -nolisten tcp -noreset \
        3>"$work/display" 2>"$work/screen.log" &
    read -r DISPLAY <"$work/display" || fail "Xvfb did not start: $(cat "$work/screen.log")"
    export DISPLAY=:$DISPLAY
}

screenshot() { import -window root "$out/screenshots/$check-$1.png"; }

# focus TITLE: there is no window manager to do it.
focus() { xdotool search --onlyvisible --name "^$1\$" windowfocus 2>/dev/null; }

is_drawn() { (($(import -window root -format %k info:) > 500)); }

# The middle of the screen's primary button: the only wide block in the accent colour of the light or dark theme.
primary_button() {
    import -window root ppm:- |
        convert - -fill magenta -opaque '#0f766e' -opaque '#3cc4b2' -fill black +opaque magenta \
            -define connected-components:verbose=true -connected-components 4 null: |
        awk -F '[ x+,]+' '!/\(0,0,0\)/ && $3 >= 45 && $4 >= 22 && $4 <= 40 && $9 > $3 * $4 / 2 {
            print int($7), int($8); found = 1; exit } END { exit !found }'
}

# Presses the primary button, once it is no longer the one pressed last.
press_next_button() {
    local place
    place=$(primary_button) && [ "$place" != "$pressed" ] || return
    screenshot "$1"
    pressed=$place
    xdotool mousemove "${place% *}" "${place#* }" sleep 0.5 click 1 sleep 0.5 mousemove 1365 767
}

open_history() { focus Cellwright && xdotool key ctrl+5 && press_next_button history; }

find_export() { exported=$(find "$1" -name 'history-*.csv') && [ -n "$exported" ]; }

# The demo has 24 cells, and its past has an over-current trip.
expect_history() {
    expect time,event,cell,value,limit head -n1 "$1"
    expect cell_24_mv head -n1 "$1"
    expect "Discharge over-current, tripped" cat "$1"
}

# try_window FOLDER SAVE COMMAND...: SAVE answers the file dialog, which suggests a file somewhere in FOLDER.
try_window() {
    local folder=$1 save=$2 pressed="" exported window
    xdotool mousemove 1365 767
    "${@:3}" --demo &
    window=$!
    eventually "the window" focus Cellwright
    eventually "the window to draw" is_drawn
    sleep 3
    screenshot overview
    eventually "the History screen's Export button" open_history
    eventually "the export's choices" press_next_button choices
    eventually "the file dialog" "$save" save
    eventually "the exported file" find_export "$folder"
    sleep 1
    screenshot exported
    expect_history "$exported"
    rm "$exported"
    kill $window || fail "$check: the window had ended by itself."
    wait $window || true
}

# try_command COMMAND...
try_command() {
    expect "bmsctl $version" "$@" --version
    expect records "$@" history --port demo --out exported.csv
    expect_history exported.csv
}
