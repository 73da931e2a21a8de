# shellcheck shell=bash disable=SC2154 # the variables are those of packaging/check
# The demo firmware.

check_firmware() {
    need unzip:unzip
    local file bmsctl=("$root/target/release/bmsctl" --data-dir data) next
    file=$(package firmware "cellwright-$version-demo-firmware.zip")
    unzip -qj "$file"
    next=$(basename simulator-*.cwfw .cwfw) next=${next#simulator-}
    expect "the public demo key" "${bmsctl[@]}" image inspect "emulated-$next.cwfw"
    expect "$next" "${bmsctl[@]}" upgrade "simulator-$next.cwfw" --port demo --password 123456 --yes
    expect_refusal emulated "${bmsctl[@]}" upgrade "emulated-$next.cwfw" --port demo --password 123456 --yes
}
