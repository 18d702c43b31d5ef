# A front for CMake. `make` leaves the command at build/covsteer.

JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
CONFIGURE = cmake -S . -G Ninja -DCOVSTEER_TESTS=ON -DCOVSTEER_WERROR=ON

.PHONY: all test clean

all: build/build.ninja
	@cmake --build build -j $(JOBS)

build/build.ninja:
	$(CONFIGURE) -B build

test: all
	ctest --test-dir build --output-on-failure -j $(JOBS)

clean:
	rm -rf build build-* dist
