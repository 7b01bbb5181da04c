#!/bin/bash
# Builds MicroPython for the Raspberry Pi Pico from Debian 13's source packages, for machines that
# reach a Debian mirror and nothing else. The official RPI_PICO download serves just as well.
#
# Usage: build-micropython.sh OUTPUT.uf2
set -euo pipefail

SUITE=trixie
TOOLS=(build-essential cmake dpkg-dev debian-archive-keyring gcc-arm-none-eabi libnewlib-arm-none-eabi
    libstdc++-arm-none-eabi-newlib)

fail() {
    echo "Error: $*" >&2
    exit 1
}

install_tools() {
    local missing=() package
    for package in "${TOOLS[@]}"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || fail "the build needs: sudo apt-get install ${missing[*]}"
    apt-get -qq update
    DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "${missing[@]}"
}

# The mirror that this machine already uses, with package lists of our own: the system's stay as they are.
fetch_sources() {
    local mirror keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -v security | sed -n 1p)
    [[ $mirror ]] || fail "apt has no Debian mirror set up"
    mkdir -p apt/{lists/partial,cache,parts}
    touch apt/status
    printf 'Types: deb deb-src\nURIs: %s\nSuites: %s\nComponents: main\nSigned-By: %s\n' \
        "$mirror" "$SUITE" "$keyring" >apt/parts/micropython.sources
    local apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$PWD/apt/parts"
        -o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::State::status=$PWD/apt/status"
        -o "Dir::Cache=$PWD/apt/cache")
    "${apt[@]}" update
    "${apt[@]}" source micropython
    "${apt[@]}" download pico-sdk-source tinyusb-source
    mv micropython-*/ source
    for library in pico-sdk tinyusb; do
        dpkg-deb --extract "$library"-source_*.deb unpacked
        rm -r "source/lib/$library"
        mv "unpacked/usr/src/$library" source/lib/
    done
}

# Debian's source leaves out micropython-lib and Mbed TLS. The controller needs neither.
drop_absent_parts() {
    local port=source/ports/rp2
    touch source/lib/micropython-lib/README.md
    sed -i '/^require(/d' $port/boards/manifest.py
    sed -i -E '/MICROPY_SSL_MBEDTLS ON/s/ON\)/OFF)/; /mbedtls_port\.c|micropy_lib_mbedtls/d' $port/CMakeLists.txt
    for feature in SSL_MBEDTLS PY_HASHLIB_SHA1 PY_HASHLIB_MD5 PY_CRYPTOLIB; do
        sed -i -E "/^#define MICROPY_$feature /s/\(1\)/(0)/" $port/mpconfigport.h
    done
}

compile() {
    make -C source/mpy-cross -j "$(nproc)"
    cmake -S source/ports/rp2 -B build -DMICROPY_BOARD=RPI_PICO -DPICO_NO_PICOTOOL=1 \
        -DFETCHCONTENT_FULLY_DISCONNECTED=ON
    cmake --build build --parallel "$(nproc)"
    python3 source/tools/uf2conv.py --convert --base 0x10000000 --family RP2040 --output pico.uf2 \
        build/firmware.bin
}

(($# == 1)) || fail "usage: $0 OUTPUT.uf2"
command -v apt-get >/dev/null || fail "this build needs Debian; download MicroPython's RPI_PICO UF2 instead"
output=$(realpath -m "$1")
mkdir -p "$(dirname "$output")"
install_tools
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
cd "$scratch"
echo "Building MicroPython; this takes a few minutes, once." >&2
set +e
(set -e; fetch_sources; drop_absent_parts; compile) >log 2>&1
status=$?
set -e
((status == 0)) || { tail -n 40 log >&2; fail "the MicroPython build failed"; }
cp pico.uf2 "$output.part"
mv "$output.part" "$output"
