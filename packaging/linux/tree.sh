# shellcheck shell=bash disable=SC2154 # the variables are those of common.sh
# The files of a Linux installation, for the .deb and the archive.

# linux_tree PREFIX
linux_tree() {
    local prefix=$1 share=$1/share program
    need help2man:help2man strip:binutils
    if [ "$profile" = release ]; then
        packaging/release-env cargo build --release --locked -p cellwright
    fi
    for program in cellwright bmsctl; do
        [ -x "target/$profile/$program" ] || fail "target/$profile/$program is missing. Run: cargo build -p cellwright"
        install -D "target/$profile/$program" "$prefix/bin/$program"
        strip --remove-section=.comment "$prefix/bin/$program"
        mkdir -p "$share/man/man1"
        help2man --no-info --locale=C.UTF-8 --include "packaging/linux/$program.help2man" "$prefix/bin/$program" |
            gzip -9n >"$share/man/man1/$program.1.gz"
    done

    install -Dm644 packaging/linux/cellwright.desktop -t "$share/applications"
    install -Dm644 packaging/linux/70-cellwright.rules -t "$prefix/lib/udev/rules.d"
    install -Dm644 assets/icon.svg "$share/icons/hicolor/scalable/apps/cellwright.svg"
    install -Dm644 assets/icon.png "$share/icons/hicolor/256x256/apps/cellwright.png"
    install -Dm644 assets/icon-48.png "$share/icons/hicolor/48x48/apps/cellwright.png"

    mkdir -p "$share"/{bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}
    "$prefix/bin/bmsctl" completions bash >"$share/bash-completion/completions/bmsctl"
    "$prefix/bin/bmsctl" completions zsh >"$share/zsh/site-functions/_bmsctl"
    "$prefix/bin/bmsctl" completions fish >"$share/fish/vendor_completions.d/bmsctl.fish"

    add_documents "$share/doc/cellwright" "$(rustc --print host-tuple)"
    chmod -R u=rwX,go=rX "$prefix"
    refuse_local_names "$prefix"
}
