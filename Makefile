# A front for CMake. Each target first installs what it lacks. docs/install.md lists them.

JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
VENV ?= .venv
# Warnings are errors under the compiler that CI uses. A newer one's warnings must not stop a user.
WERROR ?= $(if $(filter 12,$(shell $(CC) -dumpversion 2>/dev/null)),ON,OFF)
PREFIX ?= /usr/local

# pip is told not to compile whole packages, so Python must be free to cache what it imports.
unexport PYTHONDONTWRITEBYTECODE

PYTHON = PYTHONPATH=$(CURDIR)/build/python $(VENV)/bin/python
CONFIGURE = cmake -S . -G Ninja --log-level=WARNING -DCOVSTEER_WERROR=$(WERROR)
DEVELOP = -DCOVSTEER_TESTS=ON -DCOVSTEER_PYTHON=ON -DPython_EXECUTABLE=$(abspath $(VENV))/bin/python
QUICK = -DCOVSTEER_TESTS=ON -DCOVSTEER_GENERIC_KERNELS=ON
CTEST = ctest --output-on-failure --no-tests=error -j $(JOBS)

.PHONY: all demo install octave wheel develop test test-matlab test-install test-wheel \
        test-windows test-aarch64 test-double-double test-cortex-m asan tsan fuzz lint \
        bench bench-against campaign survey survey-nonconvex paper clean
.NOTPARALLEL:

all:
	@scripts/need build
	@$(CONFIGURE) -B build
	@cmake --build build -j $(JOBS)

demo: all
	build/covsteer solve examples/two_state.json
	build/covsteer solve examples/aircraft.json

install: all
	cmake --install build --prefix $(PREFIX)

octave:
	@scripts/need build matlab
	@$(CONFIGURE) -B build -DCOVSTEER_MEX=octave
	@cmake --build build -j $(JOBS)

wheel: $(VENV)/wheel.installed
	rm -rf build-wheel
	$(VENV)/bin/python -m pip --quiet wheel --no-deps --wheel-dir build-wheel .
	PATH="$(abspath $(VENV))/bin:$$PATH" scripts/wheel build-wheel/covsteer-*.whl dist

$(VENV)/bin/python:
	@scripts/need python
	python3 -m venv $(VENV)

$(VENV)/%.installed: requirements/%.txt $(wildcard requirements/*.txt) | $(VENV)/bin/python
	@echo "Installing $< from PyPI into $(VENV)"
	@$(VENV)/bin/python -m pip install --quiet --no-compile -r $<
	@touch $@

# Adds the tests, the measuring programs and the Python package to build/.
develop: | $(VENV)/bin/python
	@scripts/need build test python plot
	@$(CONFIGURE) -B build $(DEVELOP)
	@cmake --build build -j $(JOBS) --target all measuring_programs

test: develop $(VENV)/test.installed
	$(CTEST) --test-dir build
	OPENBLAS_NUM_THREADS=1 $(PYTHON) -m pytest

OCTAVE = PATH="$(CURDIR)/build:$$PATH" COVSTEER="$(CURDIR)/build/covsteer" OPENBLAS_NUM_THREADS=1 \
         octave --norc --no-history --quiet --path matlab
test-matlab: octave
	$(OCTAVE) --eval "test_covsteer; source examples/quickstart.m"
	$(OCTAVE) --path build/matlab --eval "assert(exist('covsteer_mex'), 3); test_covsteer"

test-install: all
	@scripts/need ci
	tests/install/c.sh

test-wheel: $(VENV)/wheel.installed
	@scripts/need python ci
	WERROR=$(WERROR) VENV=$(abspath $(VENV)) tests/install/python.sh

# With SLICE=ON, these run the short part that CI does.
SYSTEM = JOBS=$(JOBS) WERROR=$(WERROR) SLICE=$(SLICE) tests/systems
test-windows test-aarch64: test-%: all
	@scripts/need $*
	$(SYSTEM)/$*.sh

test-cortex-m: all
	@scripts/need cortex-m
	$(SYSTEM)/cortex_m.py $(ARGS)

test-double-double:
	@scripts/need build test plot
	$(SYSTEM)/double_double.sh

asan:
	@scripts/need build test plot
	@$(CONFIGURE) -B build-asan $(QUICK) -DCOVSTEER_SANITIZE=address,undefined
	@cmake --build build-asan -j $(JOBS)
	$(CTEST) --test-dir build-asan

# ThreadSanitizer needs a fixed address layout on kernels that randomise many bits.
tsan:
	@scripts/need build test
	@$(CONFIGURE) -B build-tsan $(QUICK) -DCOVSTEER_SANITIZE=thread -DCOVSTEER_IO=OFF
	@cmake --build build-tsan -j $(JOBS) --target test_threads
	$(shell setarch -R true 2>/dev/null && echo setarch -R) $(CTEST) --test-dir build-tsan -R threads

FUZZ_SECONDS ?= 60
fuzz:
	@scripts/need build test fuzz
	@$(CONFIGURE) -B build-fuzz $(QUICK) -DCMAKE_C_COMPILER=clang \
	    -DCOVSTEER_SANITIZE=fuzzer-no-link,address,undefined
	@cmake --build build-fuzz -j $(JOBS) --target fuzzers
	scripts/fuzz $(FUZZ_SECONDS)

lint: $(VENV)/lint.installed
	@scripts/need build test python matlab mingw lint ci
	@$(CONFIGURE) -B build-lint $(QUICK) $(DEVELOP) -DCOVSTEER_MEX=octave
	JOBS=$(JOBS) VENV=$(VENV) scripts/lint

bench: develop $(VENV)/bench.installed
	@scripts/need bench
	$(PYTHON) -m bench $(ARGS)

BASE ?= bf1f50b
bench-against: develop $(VENV)/bench.installed
	$(PYTHON) -m bench.against $(BASE) --jobs $(JOBS) $(ARGS)

campaign: develop $(VENV)/bench.installed
	@scripts/need bench
	$(PYTHON) -m bench.reliability $(ARGS)

survey: develop $(VENV)/bench.installed
	@$(PYTHON) -m survey $(ARGS)

survey-nonconvex: develop $(VENV)/bench.installed
	@$(PYTHON) -m survey.nonconvex $(ARGS)

paper: all
	@scripts/need plot
	bash paper/run.sh

clean:
	rm -rf build build-* dist
