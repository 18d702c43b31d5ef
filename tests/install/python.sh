#!/usr/bin/env bash
# Installs the package into new environments outside the checkout, from a wheel and from the last
# commit's git+file URL, and solves in each. The builds see a C compiler but no CMake, Ninja or
# pkg-config, and the result may link no library of the system but libc. The wheel is then given the
# tag that PyPI needs, and installed where there is no compiler.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
python=$(python3 -c 'import sys; print(sys.executable)')
tools=$(cd "${VENV:-$root/.venv}/bin" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir bin
for tool in cc as ld ar ranlib strip env sh uname git ccache; do
    ln -s "$(command -v $tool)" bin/
done
# The compiler name, folder depth and flags of build/, so that ccache need not compile the kernels again.
bare_pip() {
    local environment=$1
    shift
    PATH=$work/bin CC=cc SKBUILD_BUILD_DIR=build-wheel \
        SKBUILD_CMAKE_DEFINE="COVSTEER_WERROR=${WERROR:-OFF}" \
        "$environment/bin/python" -m pip --quiet "$@"
}

try() {
    local extension answer
    extension=$(find "$1" -name '_core*.so' -path '*/covsteer/*')
    if readelf -d "$extension" | grep NEEDED | grep -v -E 'lib(scipy_openblas|m|c|pthread)\.so|ld-linux'; then
        echo "The extension needs the system libraries above." >&2
        return 1
    fi
    test -f "$(dirname "$extension")/py.typed"
    answer=$("$1/bin/python" "$root/examples/quickstart.py")
    echo "$1: $answer"
    [[ $answer == "$(cat "$root/tests/install/quickstart.txt")" ]]
    "$1/bin/python" "$root/tests/install/main_job.py" "$root/examples"
}

"$python" -m venv from-wheel
mkdir source
git -C "$root" ls-files -z --cached --others --exclude-standard | tar -C "$root" --null -cT - | tar -xC source
bare_pip from-wheel wheel --no-deps --wheel-dir built ./source
PATH=$tools:$PATH "$root/scripts/wheel" built/covsteer-*.whl dist
PATH=/nowhere from-wheel/bin/python -m pip --quiet install --no-compile --only-binary :all: dist/*.whl
try from-wheel

"$python" -m venv from-git
bare_pip from-git install --no-compile "git+file://$root"
try from-git
