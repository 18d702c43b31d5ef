#!/usr/bin/env bash
# The tests and the campaign with a long double of 64 bits, as on macOS and under MSVC.
. "$(dirname "$0")/common.sh"
build=build-double-double

configure $build -DCOVSTEER_TESTS=ON -DCMAKE_C_FLAGS=-mlong-double-64
if [ -n "${SLICE:-}" ]; then
    tests=(test_verify test_verify_general test_forms test_field)
    cmake --build $build -j "$jobs" --target covsteer_cli slice "${tests[@]}"
    run_tests $build -R "^($(IFS='|' && echo "${tests[*]}"))\$"
    $build/slice 5
else
    cmake --build $build -j "$jobs" --target all slice
    run_tests $build
    $build/slice 150
fi
