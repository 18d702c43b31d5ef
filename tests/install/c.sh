#!/usr/bin/env bash
# Installs build/ under a new prefix and uses it from outside the checkout: the command, and two
# programs linked shared and static, through the CMake package and through pkg-config.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# An installed tree must survive a move.
cmake --install "$root/build" --prefix "$work/staged" >/dev/null
mv staged prefix
PKG_CONFIG_PATH=$(dirname "$(find "$work/prefix" -name covsteer.pc)")
export PKG_CONFIG_PATH
libdir=$(pkg-config --variable=libdir covsteer)

test -s prefix/share/man/man1/covsteer.1
prefix/bin/covsteer solve "$root/examples/two_state.json" | grep optimal >/dev/null
exported=$(nm -D --defined-only "$libdir"/libcovsteer{,_io}.so && nm -g --defined-only "$libdir"/libcovsteer{,_io}.a)
if grep -E ' [A-Z] ' <<<"$exported" | grep -v ' covsteer_'; then
    echo "The libraries export the internal symbols above." >&2
    exit 1
fi
if [[ $(awk '$2 == "T" { print $3 }' <<<"$exported" | sort | uniq -c | awk '$1 != 2') ]]; then
    echo "The shared and the static libraries export different functions." >&2
    exit 1
fi
for header in prefix/include/*.h; do
    c++ -fsyntax-only -Wall -Wextra -Werror -x c++ "$header"
    cc -fsyntax-only -Wall -Wextra -Werror -std=c99 -pedantic -x c "$header"
done

cp -r "$root/tests/install/outside" .
cp "$root"/examples/{quickstart,from_file}.c outside
cmake -S outside -B cmake -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build cmake >/dev/null

mkdir pkg-config
for pair in quickstart:covsteer from_file:covsteer_io; do
    program=${pair%:*} library=${pair#*:}
    read -ra shared < <(pkg-config --cflags --libs "$library")
    read -ra static < <(pkg-config --cflags --libs "$library" covsteer --static |
        sed -E 's/-l(covsteer[_a-z]*)/-l:lib\1.a/g')
    cc "outside/$program.c" "${shared[@]}" -Wl,-rpath,"$libdir" -o "pkg-config/${program}_shared"
    cc "outside/$program.c" "${static[@]}" -o "pkg-config/${program}_static"
done

for program in {cmake,pkg-config}/{quickstart,from_file}_{shared,static}; do
    linked=static
    readelf -d "$program" | grep 'libcovsteer.*\.so\.0' >/dev/null && linked=shared
    answer=$("$program" "$root/examples/quickstart.json")
    echo "$program: $answer, linked $linked"
    [[ $program == *_$linked && $answer == "$(cat "$root/tests/install/quickstart.txt")" ]]
done
