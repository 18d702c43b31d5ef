# Sets blas_libraries. A wheel takes OpenBLAS from PyPI, where its symbols have a prefix.

if(SKBUILD)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import scipy_openblas32 as b; print(b.get_lib_dir(), b.get_library(True), sep='/', end='')"
    OUTPUT_VARIABLE blas_libraries COMMAND_ERROR_IS_FATAL ANY)
  set_property(SOURCE src/linalg/blas.c APPEND PROPERTY COMPILE_DEFINITIONS CS_BLAS_PREFIX=scipy_)
else()
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(COVSTEER_BLAS REQUIRED IMPORTED_TARGET openblas)
  set(blas_libraries ${COVSTEER_BLAS_LINK_LIBRARIES})
endif()
