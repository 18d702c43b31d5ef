#!/usr/bin/env bash
# Redoes the experiments of Balci and Bakolas: prints the table, and draws the eight figures.
#     paper/run.sh [FOLDER]     the figures go to FOLDER, by default build/paper
set -euo pipefail
export LC_ALL=C

root=$(cd "$(dirname "$0")/.." && pwd)
covsteer=${COVSTEER:-$root/build/covsteer}
folder=${1:-$root/build/paper}
two_state=$root/examples/two_state.json
aircraft=$root/examples/aircraft.json
soft=(--set terminal=soft --set rho=270)

solution=$(mktemp)
trap 'rm -f "$solution"' EXIT
mkdir -p "$folder"

solve() {
    "$covsteer" solve --quiet -o "$solution" "$@"
}

field() {
    sed -n "s/^ *\"$1\": *\([^,]*\),\$/\1/p" "$solution"
}

# Two cells of the table, from an answer that has passed verification.
cells() {
    local code=0
    solve "$@" 2>/dev/null || code=$?
    if [ "$code" != 0 ] && [ "$code" != 3 ]; then
        solve "$@" # again, to show why
    fi
    "$covsteer" verify "$solution" >/dev/null
    if [ "$code" = 3 ]; then
        printf ' %12s |' infeasible
    else
        printf ' %12.6g |' "$(field objective)"
    fi
    awk -v seconds="$(field solve_seconds)" 'BEGIN { printf " %6.2f |", 1000 * seconds }'
}

row() {
    printf '| %-13s |' "$1"
    shift
    cells "$two_state" "$@"
    cells "$two_state" "$@" "${soft[@]}"
    cells "$two_state" "$@" "${soft[@]}" --method ccp
    echo
}

table() {
    printf '| %-13s | %12s | %6s | %12s | %6s | %12s | %6s |\n' gamma hard ms soft ms "soft, ccp" ms
    echo '|---|--:|--:|--:|--:|--:|--:|'
    for gamma in 0 1 3 5 10 20 30 40 50; do
        row "$gamma" --set "gamma=$gamma"
    done
    row "state history" --policy history
    solve "$two_state" --set 'W=[[0,0],[0,0]]' --set 'Sigma_0=[[0,0],[0,0]]'
    printf '\nSteering the mean alone costs %.2f.\n' "$(field objective)"
}

panel() {
    local name=$1 title=$2
    shift 2
    solve "$two_state" "$@"
    "$covsteer" plot "$solution" -o "$folder/two_state_$name.svg" --title "$title" --width 4.6
}

altitude() {
    local name=$1 title=$2
    shift 2
    solve "$aircraft" --set 'state_names=["altitude change Δh", "", "", "", ""]' "$@"
    "$covsteer" plot "$solution" -o "$folder/aircraft_$name.svg" --title "$title" --states 1
    printf 'Aircraft, %s: objective %.7g.\n' "$name" "$(field objective)"
}

table
panel hard_truncated "Hard, γ = 1" --set gamma=1 # gamma 0 is infeasible
panel hard_full "Hard, all disturbances" --policy disturbance
panel hard_history "Hard, state history" --policy history
panel soft_truncated "Soft, γ = 0" "${soft[@]}" --set gamma=0
panel soft_full "Soft, all disturbances" "${soft[@]}" --policy disturbance
panel soft_history "Soft, state history" "${soft[@]}" --policy history
altitude hard "Aircraft, hard"
altitude soft "Aircraft, soft with ρ = 4" --set terminal=soft --set rho=4
echo "The figures are in $folder."
