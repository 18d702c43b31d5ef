# 64-bit ARM Linux, with Debian's arm64 packages unpacked in $AARCH64_ROOT. Programs run under qemu.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_C_COMPILER aarch64-linux-gnu-gcc)
set(root $ENV{AARCH64_ROOT})
set(libraries ${root}/usr/lib/aarch64-linux-gnu)
set(search ${libraries}:${libraries}/openblas-serial:${root}/lib/aarch64-linux-gnu)
set(CMAKE_SYSROOT ${root})
set(CMAKE_EXE_LINKER_FLAGS_INIT -Wl,-rpath-link,${search})
set(ENV{PKG_CONFIG_SYSROOT_DIR} ${root})
set(ENV{PKG_CONFIG_LIBDIR} ${libraries}/pkgconfig:${libraries}/openblas-serial/pkgconfig)
find_program(QEMU qemu-aarch64 NO_CMAKE_FIND_ROOT_PATH REQUIRED)
# A plain core: the default one has features that are slow to emulate.
set(CMAKE_CROSSCOMPILING_EMULATOR ${QEMU} -cpu cortex-a72 -L ${root} -E LD_LIBRARY_PATH=${search})
