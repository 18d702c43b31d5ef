#!/usr/bin/env bash
# Builds for Windows with MinGW-w64, and runs the result under Wine. Debian has no libraries for
# that target, so the build has no BLAS and no MAT files, and jansson and cmocka come from Debian's
# source packages. The slice needs no source package: it tries the core library.
. "$(dirname "$0")/common.sh"
build=$root/build-windows
export WINEPREFIX=$build/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml=' LC_ALL=C.UTF-8
export PKG_CONFIG_LIBDIR=$build/libraries/lib/pkgconfig
windows=(--toolchain "$root/cmake/toolchains/windows.cmake")

# library NAME OPTION...
library() {
    local name=$1 source=$build/apt/$1
    shift
    mkdir -p "$source"
    (cd "$source" && private_apt "$build/apt" deb-src source --download-only "$name" &&
        tar --strip-components=1 -xf ./*.orig.tar.?z)
    cmake -S "$source" -B "$source/built" -G Ninja -Wno-deprecated "${windows[@]}" \
        -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_PREFIX="$build/libraries" "$@" >/dev/null
    cmake --build "$source/built" --target install >/dev/null
}

if [ -n "${SLICE:-}" ]; then
    seeds=3
    configure "$build" "${windows[@]}" -DCOVSTEER_BLAS=none -DCOVSTEER_IO=OFF -DCOVSTEER_TESTS=OFF
else
    seeds=25
    if [ ! -f "$PKG_CONFIG_LIBDIR/cmocka.pc" ]; then
        private_apt "$build/apt" deb-src update
        library jansson -DJANSSON_BUILD_DOCS=OFF -DJANSSON_WITHOUT_TESTS=ON -DJANSSON_EXAMPLES=OFF
        library cmocka -DWITH_EXAMPLES=OFF
    fi
    configure "$build" "${windows[@]}" -DCOVSTEER_BLAS=none -DCOVSTEER_IO=ON -DCOVSTEER_MAT=OFF \
        -DCOVSTEER_TESTS=ON
fi
cmake --build "$build" -j "$jobs" --target all slices

# One server for all the runs; each would otherwise wait for its own to end.
mkdir -p "$WINEPREFIX"
wineserver --persistent
trap 'wineserver --kill' EXIT
wine wineboot >/dev/null 2>&1
wine "$build/slice.exe" $seeds
for library in covsteer covsteer_static; do
    wine "$build/quickstart_$library.exe" | diff --strip-trailing-cr - tests/install/quickstart.txt
done
if x86_64-w64-mingw32-nm --extern-only --defined-only "$build"/libcovsteer{,.dll}.a | grep ' cs_'; then
    echo "The libraries show the internal names above." >&2
    exit 1
fi

# What users compile themselves, in the dialect of Microsoft's compiler and free of GCC's extensions.
build/covsteer solve examples/two_state.json --set gamma=5 -q -o - |
    build/covsteer codegen - -o "$build/generated" >/dev/null
for file in include/*.h "$build"/generated/*.c; do
    clang --target=x86_64-pc-windows-msvc -ffreestanding -fsyntax-only -x c -std=c11 \
        -pedantic-errors -Wall -Wvla -Wgnu -Werror "$file"
done

if [ -z "${SLICE:-}" ]; then
    WINEPATH=$build/libraries/bin run_tests "$build"
    tests/systems/command.sh "$build/emulated/covsteer" portable
fi
