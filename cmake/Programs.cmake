# Each tests/test_X.c becomes build/tests/test_X, and each bench/X.c or campaign/X.c becomes build/X.
# A target is named as its program is. Only the tests are built by default.

find_package(PkgConfig REQUIRED)
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

add_library(program_settings INTERFACE)
target_link_libraries(program_settings INTERFACE covsteer_internal)
set(command_dir ${PROJECT_BINARY_DIR})
set(seconds 300)
if(CMAKE_CROSSCOMPILING_EMULATOR)
  set(seconds 1500)
  set(command_dir ${PROJECT_BINARY_DIR}/emulated)
  list(JOIN CMAKE_CROSSCOMPILING_EMULATOR " " emulator)
  file(GENERATE OUTPUT ${command_dir}/covsteer
       CONTENT "#!/bin/sh\nexec ${emulator} '$<TARGET_FILE:covsteer_cli>' \"$@\"\n"
       FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
endif()
target_compile_definitions(program_settings INTERFACE
  CS_SOURCE_DIR="${PROJECT_SOURCE_DIR}" CS_BINARY_DIR="${command_dir}")

# To MinGW, cmocka declares its functions to take Microsoft's old formats.
target_compile_options(program_settings INTERFACE
  "$<$<PLATFORM_ID:Windows>:-Wno-format;-Wno-format-security>")

# Helpers that all programs may use: test support and the random problems.
covsteer_sources(helper_sources tests/support*.c campaign/lib/*.c)
add_library(helpers STATIC EXCLUDE_FROM_ALL ${helper_sources})
target_include_directories(helpers PUBLIC campaign)
target_link_libraries(helpers PUBLIC program_settings PRIVATE PkgConfig::CMOCKA)

file(GLOB test_sources CONFIGURE_DEPENDS tests/test_*.c)
if(WIN32) # These are written for a POSIX shell. tests/systems/command.sh tries the command.
  list(FILTER test_sources EXCLUDE REGEX "test_(cli|codegen|codegen_solver|files|plot|allocation)\\.c$")
elseif(APPLE) # whose linker cannot wrap malloc
  list(FILTER test_sources EXCLUDE REGEX "test_allocation\\.c$")
endif()
if(NOT COVSTEER_MAT)
  list(FILTER test_sources EXCLUDE REGEX "test_(files|stored)\\.c$")
endif()
foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_link_libraries(${name} PRIVATE helpers PkgConfig::CMOCKA)
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT ${seconds} ENVIRONMENT
    "COVSTEER=${command_dir}/covsteer;OPENBLAS_NUM_THREADS=1")
endforeach()
file(GLOB bare_sources CONFIGURE_DEPENDS src/platform/bare/*.c)
target_sources(test_bare PRIVATE ${bare_sources}) # The library is built without these.
if(TARGET test_allocation)
  foreach(function malloc calloc realloc aligned_alloc posix_memalign strdup free)
    target_link_options(test_allocation PRIVATE LINKER:--wrap=${function})
  endforeach()
endif()

# A user's program: it has its own copy of the headers, and links the shared libraries.
if(COVSTEER_IO AND COVSTEER_MAT)
  add_executable(program_0_1 tests/compatibility/program_0_1.c)
  set_target_properties(program_0_1 PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_link_libraries(program_0_1 PRIVATE covsteer_io m)
  add_test(NAME program_0_1 COMMAND program_0_1 WORKING_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  set_tests_properties(program_0_1 PROPERTIES TIMEOUT ${seconds} ENVIRONMENT OPENBLAS_NUM_THREADS=1)
endif()

add_custom_target(measuring_programs)
file(GLOB measuring_sources CONFIGURE_DEPENDS bench/*.c campaign/*.c)
foreach(source ${measuring_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(${name} PRIVATE helpers)
  add_dependencies(measuring_programs ${name})
endforeach()

# These link only in a build with clang's fuzzer-no-link sanitizer; see `make fuzz`.
add_custom_target(fuzzers)
file(GLOB fuzz_sources CONFIGURE_DEPENDS fuzz/fuzz_*.c)
add_library(fuzz_support OBJECT EXCLUDE_FROM_ALL fuzz/support.c)
target_link_libraries(fuzz_support PUBLIC program_settings)
foreach(source ${fuzz_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(${name} PRIVATE fuzz_support -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name})
endforeach()

# tests/install/c.sh runs the examples. This puts them before the compiler's warnings and the linter.
file(GLOB example_sources CONFIGURE_DEPENDS examples/*.c)
add_library(examples OBJECT ${example_sources})
target_include_directories(examples PRIVATE include)
