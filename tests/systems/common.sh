# Sourced by each system's script. With SLICE set they run the short part that CI does, on kernels
# that are quick to build.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
jobs=${JOBS:-2}
export OPENBLAS_NUM_THREADS=1

# configure FOLDER OPTION...
configure() {
    cmake -S . -G Ninja --log-level=WARNING -DCOVSTEER_WERROR="${WERROR:-OFF}" \
        -DCOVSTEER_GENERIC_KERNELS="${SLICE:-OFF}" -B "$@"
}

run_tests() {
    ctest --output-on-failure --no-tests=error -j "$jobs" --test-dir "$@"
}

# private_apt FOLDER deb|deb-src ARGUMENT...
# apt-get on this system's Debian repositories, with its state in FOLDER. It installs nothing.
private_apt() {
    local state=$1 kind=$2
    shift 2
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    : >"$state/status"
    apt-get indextargets --no-release-info --format "$kind \$(REPO_URI) \$(RELEASE) main" |
        grep -E '/debian(-security)?/ ' | sort -u >"$state/sources.list"
    apt-get -qq -o Dir::Etc::SourceList="$state/sources.list" -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists="$state/lists" -o Dir::State::Status="$state/status" \
        -o Dir::Cache="$state" -o Dir::Cache::Archives="$state/archives" \
        -o APT::Sandbox::User="$(id -un)" -o Acquire::Languages=none -o Acquire::Retries=3 "$@"
}
