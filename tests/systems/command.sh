#!/usr/bin/env bash
# Usage: command.sh COMMAND KERNELS
# Tries another system's command, and holds its answers against those of build/covsteer.
set -euo pipefail
trap 'echo "command.sh: line $LINENO failed" >&2' ERR
root=$(cd "$(dirname "$0")/../.." && pwd)
other=$1 native=$root/build/covsteer
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$root"/examples/*.json "$work"
cd "$work"

# exits CODE COMMAND...
exits() {
    local wanted=$1 code=0
    shift
    "$@" >/dev/null 2>errors || code=$?
    [ $code = "$wanted" ] || { cat errors >&2 && false; }
}

# Each system verifies the other's answers, through files and through pipes.
for name in two_state aircraft corridor rendezvous; do
    "$other" solve $name.json --kernels "$2" -q -o solution.json
    exits 0 "$native" verify solution.json
    "$native" solve $name.json -q -o - | exits 0 "$other" verify -
done
"$other" solve aircraft.json --set gamma=5 --kernels "$2" -q -o - | exits 0 "$native" verify -
exits 3 "$other" solve two_state.json --set gamma=0 -q -o proof.json
exits 0 "$native" verify proof.json
for name in solution_1 solution_1_ccp solution_1_infeasible; do
    exits 0 "$other" verify - <"$root/tests/data/$name.json"
done

# Names beyond ASCII, hard links, and a failed run.
echo old >'θ é.json'
ln 'θ é.json' twin.json
exits 2 "$other" solve scalar.json --set T=-1 -o twin.json
[ "$(cat twin.json)" = old ]
"$other" solve scalar.json --set 'state_names=["θ"]' -q -o 'θ é.json'
grep -q '"θ"' twin.json
exits 2 "$other" solve scalar.json -o ./scalar.json
exits 1 "$other" solve scalar.json -o none/solution.json

"$other" codegen solution.json -o made/here >/dev/null
"$native" codegen solution.json -o native >/dev/null
diff -r made/here native
"$other" simulate solution.json --runs 200 --threads 1 >one
"$other" simulate solution.json --runs 200 --threads 3 | diff - one
[ "$("$other" sweep scalar.json --set T=3 gamma=1,2 -o - 2>/dev/null | wc -l)" = 3 ]
[ -z "$(find . -name '*.tmp')" ]
echo "The command passed."
