# Compiler settings. No flag here ties a build to one CPU or relaxes IEEE arithmetic.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
string(REPLACE "-O3" "-O2" CMAKE_C_FLAGS_RELEASE "${CMAKE_C_FLAGS_RELEASE}")

if(MSVC)
  message(FATAL_ERROR "The library needs GCC or clang, such as MinGW-w64. MSVC can use what they build.")
endif()

set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_C_COMPILER_LAUNCHER)
  # Relative paths let checkouts in different folders share one cache, whatever their locale.
  set(CMAKE_C_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
      CCACHE_SLOPPINESS=locale ${CCACHE})
endif()

add_compile_definitions(_XOPEN_SOURCE=700 _DEFAULT_SOURCE $<$<PLATFORM_ID:Darwin>:_DARWIN_C_SOURCE>)
add_compile_options(-fno-math-errno -Wall -Wextra -Wshadow -Wstrict-prototypes -Wformat-security)
if(COVSTEER_WERROR)
  add_compile_options(-Werror)
endif()
if(COVSTEER_GENERIC_KERNELS)
  add_compile_definitions(CS_GENERIC_KERNELS)
endif()
if(COVSTEER_SANITIZE)
  add_compile_options(-O1 -g1 -UNDEBUG -fno-omit-frame-pointer -fsanitize=${COVSTEER_SANITIZE}
                      -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${COVSTEER_SANITIZE})
endif()
# Versions of CMake put CMAKE_C_STANDARD's flag in different places, which defeats ccache.
add_compile_options(-std=c11)

# The files that match, less those named for another system.
function(covsteer_sources result)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARGN})
  if(WIN32)
    list(FILTER sources EXCLUDE REGEX "_posix\\.c$")
  else()
    list(FILTER sources EXCLUDE REGEX "_windows\\.r?c$")
  endif()
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

# A file's folder and name choose its flags. The library picks a vector path at run time.
function(covsteer_tune)
  foreach(source ${ARGN})
    file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
    set(flags)
    if(name MATCHES "^src/(linalg|lq|cones|newton|ipm|plant)/")
      list(APPEND flags -ffp-contract=fast)
      if(NOT COVSTEER_SANITIZE)
        list(APPEND flags $<$<NOT:$<CONFIG:Debug>>:-O3>)
      endif()
    endif()
    if(name MATCHES "^src/(lq|newton)/.*_(portable|vector|avx512)\\.c$" AND NOT name MATCHES "spreads_vector" AND NOT COVSTEER_SANITIZE)
      # The kernels unroll and vectorise themselves; -O3 only doubles their build time.
      list(APPEND flags $<$<NOT:$<CONFIG:Debug>>:-O2> $<$<C_COMPILER_ID:GNU>:-fpeel-loops>)
    endif()
    if(name MATCHES "^src/(lq/(feedback|regulator|condense|moments)|newton/spreads)_")
      # Their loops are too short for a call to memcpy.
      list(APPEND flags $<$<C_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns>)
    endif()
    if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
      if(name MATCHES "_vector\\.c$")
        list(APPEND flags -mavx2 -mfma)
      elseif(name MATCHES "_avx512\\.c$")
        list(APPEND flags -mavx512f -mavx512vl -mavx512dq -mfma)
      endif()
      if(MINGW AND name MATCHES "_(vector|avx512)\\.c$")
        # GCC spills vectors as if Windows aligned the stack for them (its bug 54412).
        list(APPEND flags $<$<C_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move>)
      endif()
    endif()
    set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS "${flags}")
  endforeach()
endfunction()
