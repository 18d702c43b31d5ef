# Sets blas_libraries, and blas_flags for pkg-config files. A wheel takes OpenBLAS from PyPI, where
# its symbols have a prefix.

if(SKBUILD)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import scipy_openblas32 as b; print(b.get_lib_dir(), b.get_library(True), sep='/', end='')"
    OUTPUT_VARIABLE blas_libraries COMMAND_ERROR_IS_FATAL ANY)
  set_property(SOURCE src/linalg/blas.c APPEND PROPERTY COMPILE_DEFINITIONS CS_BLAS_PREFIX=scipy_)
elseif(COVSTEER_BLAS STREQUAL none)
  add_compile_definitions(CS_NO_BLAS)
elseif(COVSTEER_BLAS STREQUAL Accelerate)
  set(blas_libraries "-framework Accelerate")
  set(blas_flags ${blas_libraries})
else()
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(blas REQUIRED ${COVSTEER_BLAS})
  set(blas_libraries ${blas_LINK_LIBRARIES})
  set(blas_flags ${blas_LDFLAGS})
endif()
