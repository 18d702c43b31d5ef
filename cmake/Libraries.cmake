# covsteer (the solver) and covsteer_io (files, plots, generated code), each shared and static.

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS src/*.c)
file(GLOB_RECURSE io_sources CONFIGURE_DEPENDS src/io/*.c src/export/*.c)
list(REMOVE_ITEM core_sources ${io_sources})
covsteer_tune(${core_sources})

find_package(Threads REQUIRED)
include(cmake/Blas.cmake)

# Compiles the sources once, for the targets NAME (shared) and NAME_static.
function(covsteer_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LINK")
  add_library(${name}_objects OBJECT ${arg_SOURCES})
  target_include_directories(${name}_objects PRIVATE include src)
  target_link_libraries(${name}_objects PRIVATE ${arg_LINK})

  add_library(${name} SHARED $<TARGET_OBJECTS:${name}_objects>)
  add_library(${name}_static STATIC $<TARGET_OBJECTS:${name}_objects>)
  set_target_properties(${name} PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
                        INSTALL_RPATH $ORIGIN)
  set_target_properties(${name}_static PROPERTIES OUTPUT_NAME ${name})
  foreach(target ${name} ${name}_static)
    target_link_libraries(${target} PRIVATE ${arg_LINK})
    target_include_directories(${target} INTERFACE
      $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  endforeach()
endfunction()

covsteer_library(covsteer SOURCES ${core_sources} LINK ${blas_libraries} Threads::Threads m)

# What the project's own programs link: the static libraries, with their internal headers.
add_library(covsteer_internal INTERFACE)
target_include_directories(covsteer_internal INTERFACE src)
target_link_libraries(covsteer_internal INTERFACE covsteer_static Threads::Threads m)

if(COVSTEER_IO)
  pkg_check_modules(COVSTEER_FILES REQUIRED IMPORTED_TARGET jansson matio zlib)
  covsteer_library(covsteer_io SOURCES ${io_sources} LINK ${COVSTEER_FILES_LINK_LIBRARIES} m)
  target_link_libraries(covsteer_io_objects PRIVATE PkgConfig::COVSTEER_FILES)
  target_link_libraries(covsteer_io_static PUBLIC covsteer_static)
  # libcovsteer.so hides its internal symbols, so the shared covsteer_io takes private copies of
  # those it needs from the archive.
  target_link_libraries(covsteer_io PUBLIC covsteer PRIVATE covsteer_static)
  target_link_options(covsteer_io PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)
  target_link_libraries(covsteer_internal INTERFACE covsteer_io_static PkgConfig::COVSTEER_FILES)
endif()
