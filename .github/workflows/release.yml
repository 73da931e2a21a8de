# A tag such as v0.1.0 builds every package and drafts a release. Started by hand, it only builds them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  linux-and-windows:
    runs-on: ubuntu-latest
    # The C library of the building system is the oldest that the Linux packages run on.
    container: rust:1.95-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          # cargo install --git cannot fetch from a shallow clone.
          fetch-depth: 0
      - name: Compare the tag with the version
        if: github.ref_type == 'tag'
        run: |
          grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml ||
            { echo "Cargo.toml does not have the version of $GITHUB_REF_NAME."; exit 1; }
      - name: Install the tools
        run: |
          chown -R "$(id -u)" .
          rustup target add x86_64-pc-windows-gnu thumbv7em-none-eabihf
          packaging/prerequisites
      - name: Build
        run: |
          packaging/deb
          packaging/linux-archive
          packaging/windows-zip
          packaging/windows-installer
          packaging/firmware
      - name: Check
        run: |
          # The image's settings drop the manual from every package that is installed.
          rm -f /etc/dpkg/dpkg.cfg.d/docker
          packaging/check
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: screenshots
          path: target/packages/screenshots
      - uses: actions/upload-artifact@v4
        with:
          name: packages-linux-and-windows
          path: target/packages/cellwright*
          if-no-files-found: error

  try-on-windows:
    needs: linux-and-windows
    runs-on: windows-latest
    timeout-minutes: 15
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: packages-linux-and-windows
      - name: Install, and export the demo's history
        shell: pwsh
        run: |
          $PSNativeCommandUseErrorActionPreference = $true
          Start-Process -Wait (Get-Item *-setup.exe).FullName /S
          $installed = "$env:LOCALAPPDATA\Programs\Cellwright"
          if (-not (& "$installed\cellwright.exe" --help | Select-String Usage)) { throw "The window printed no help." }
          & "$installed\bmsctl.exe" history --port demo --out history.csv
          if (-not (Select-String -Path history.csv -Pattern tripped)) { throw "The export has no trip." }

  macos:
    runs-on: macos-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Install the tools
        run: |
          rustup toolchain install 1.95 --profile minimal --target aarch64-apple-darwin,x86_64-apple-darwin
          rustup default 1.95
      - name: Build
        run: packaging/macos-bundle
      - name: Export the demo's history
        run: |
          hdiutil attach target/packages/*.dmg -mountpoint "$RUNNER_TEMP/image"
          cd "$RUNNER_TEMP"
          image/Cellwright.app/Contents/MacOS/cellwright --version
          image/Cellwright.app/Contents/MacOS/bmsctl history --port demo --out history.csv
          grep -q tripped history.csv
      - uses: actions/upload-artifact@v4
        with:
          name: packages-macos
          path: target/packages/*.dmg
          if-no-files-found: error

  draft:
    if: github.ref_type == 'tag'
    needs: [linux-and-windows, try-on-windows, macos]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: packages-*
          merge-multiple: true
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum cellwright* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes cellwright* SHA256SUMS
