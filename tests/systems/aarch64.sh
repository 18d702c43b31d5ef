#!/usr/bin/env bash
# Builds everything for 64-bit ARM Linux, and runs the C tests and the command under qemu.
. "$(dirname "$0")/common.sh"
build=$root/build-aarch64
export AARCH64_ROOT=$build/root

if [ ! -f "$AARCH64_ROOT/unpacked" ]; then
    arm() { private_apt "$build/apt" deb -o APT::Architecture=arm64 -o APT::Architectures=arm64 "$@"; }
    arm update
    arm install --download-only -y --no-install-recommends \
        libc6-dev libopenblas-serial-dev libjansson-dev libmatio-dev libhdf5-dev libcmocka-dev
    for package in "$build"/apt/archives/*.deb; do
        dpkg-deb -x "$package" "$AARCH64_ROOT"
    done
    # What installing would have done: links stay inside the root, and HDF5 gets its plain name.
    find "$AARCH64_ROOT" -lname '/*' -exec sh -c 'ln -sfn "$AARCH64_ROOT$(readlink "$1")" "$1"' - {} \;
    ln -sf hdf5-serial.pc "$AARCH64_ROOT/usr/lib/aarch64-linux-gnu/pkgconfig/hdf5.pc"
    touch "$AARCH64_ROOT/unpacked"
fi

configure "$build" --toolchain "$root/cmake/toolchains/aarch64.cmake" -DCOVSTEER_TESTS=ON
if [ -n "${SLICE:-}" ]; then
    cmake --build "$build" -j "$jobs" --target covsteer_cli test_dense test_field test_stored
    run_tests "$build" -R 'dense|field|stored'
else
    cmake --build "$build" -j "$jobs"
    run_tests "$build"
fi
tests/systems/command.sh "$build/emulated/covsteer" neon
