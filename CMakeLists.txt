cmake_minimum_required(VERSION 3.18)

file(STRINGS include/covsteer.h version_line REGEX "define COVSTEER_VERSION ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(covsteer VERSION ${version} DESCRIPTION "Covariance steering" LANGUAGES C)

option(COVSTEER_IO "Build covsteer_io and the command (needs jansson and matio)" ON)
option(COVSTEER_TESTS "Build the tests, benchmarks and campaign (needs cmocka)" OFF)
option(COVSTEER_WERROR "Treat warnings as errors" OFF)
option(COVSTEER_GENERIC_KERNELS "Skip the size-specialised kernels: quick to build, slow to run" OFF)
set(COVSTEER_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize")

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Libraries.cmake)

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
if(COVSTEER_IO AND EXISTS ${PROJECT_SOURCE_DIR}/cli/main.c)
  add_executable(covsteer_cli ${cli_sources})
  set_target_properties(covsteer_cli PROPERTIES OUTPUT_NAME covsteer)
  target_link_libraries(covsteer_cli PRIVATE covsteer_internal)
endif()

if(COVSTEER_TESTS)
  enable_testing()
  include(cmake/Programs.cmake)
endif()
