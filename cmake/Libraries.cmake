# covsteer (the solver) and covsteer_io (files, plots, generated code), each shared and static.

covsteer_sources(core_sources src/*.c)
covsteer_sources(io_sources src/io/*.c src/export/*.c)
list(REMOVE_ITEM core_sources ${io_sources})
list(FILTER core_sources EXCLUDE REGEX "/src/platform/(command|bare)/")
covsteer_tune(${core_sources})
include(cmake/Embed.cmake)
list(APPEND io_sources ${embedded_source})

# A generated controller clips by the library's own source, which it gets as lists of bytes.
foreach(name clip_types clip nearest)
  file(READ src/run/${name}.inc bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes ${bytes})
  file(CONFIGURE OUTPUT clip_text/${name}.bytes CONTENT "${bytes}0\n")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/run/${name}.inc)
endforeach()
set_source_files_properties(src/export/c_limits.c PROPERTIES
                            INCLUDE_DIRECTORIES ${PROJECT_BINARY_DIR}/clip_text)

find_package(Threads REQUIRED)
include(cmake/Blas.cmake)

# The functions that these headers declare.
function(covsteer_public_symbols result)
  set(names)
  foreach(header ${ARGN})
    file(READ ${header} text)
    string(REGEX MATCHALL "\nCOVSTEER_API[^(]*\\(" declarations "${text}")
    list(TRANSFORM declarations REPLACE ".*(covsteer_[a-z_0-9]+)\\($" "\\1")
    list(APPEND names ${declarations})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
  endforeach()
  set(${result} ${names} PARENT_SCOPE)
endfunction()

# An archive hides nothing, and the internal prefix cs_ is also CSparse's. So the objects, with what
# they need of BORROW, are linked into one, in which only the public functions stay global.
function(covsteer_seal object name headers borrow)
  covsteer_public_symbols(symbols ${headers})
  set(link ${CMAKE_C_COMPILER} -r -nostdlib -o ${object} $<TARGET_OBJECTS:${name}_objects>)
  if(borrow)
    list(APPEND link $<TARGET_FILE:${borrow}>)
  endif()
  if(APPLE)
    list(TRANSFORM symbols PREPEND -Wl,-exported_symbol,_)
    set(commands COMMAND ${link} ${symbols})
  else()
    list(TRANSFORM symbols PREPEND --keep-global-symbol=)
    set(commands COMMAND ${link} COMMAND ${CMAKE_OBJCOPY} ${symbols} ${object})
  endif()
  add_custom_command(OUTPUT ${object} ${commands} COMMAND_EXPAND_LISTS VERBATIM
                     DEPENDS ${name}_objects $<TARGET_OBJECTS:${name}_objects> ${borrow})
endfunction()

# Compiles the sources once, for the targets NAME (shared), NAME_static, and NAME_open, an archive
# whose internal functions can be linked.
function(covsteer_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "BORROW" "SOURCES;HEADERS;LINK")
  add_library(${name}_objects OBJECT ${arg_SOURCES})
  target_include_directories(${name}_objects PRIVATE include src)
  target_link_libraries(${name}_objects PRIVATE ${arg_LINK})

  set(sealed ${PROJECT_BINARY_DIR}/${name}_sealed${CMAKE_C_OUTPUT_EXTENSION})
  covsteer_seal(${sealed} ${name} "${arg_HEADERS}" "${arg_BORROW}")
  add_library(${name} SHARED $<TARGET_OBJECTS:${name}_objects>)
  add_library(${name}_static STATIC ${sealed})
  add_library(${name}_open STATIC $<TARGET_OBJECTS:${name}_objects>)
  set_target_properties(${name} PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
                        INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>)
  if(WIN32) # which knows no visibility, but takes a list
    covsteer_public_symbols(symbols ${arg_HEADERS})
    list(JOIN symbols "\n" symbols)
    file(CONFIGURE OUTPUT ${name}.def CONTENT "LIBRARY lib${name}.dll\nEXPORTS\n${symbols}\n")
    target_sources(${name} PRIVATE ${PROJECT_BINARY_DIR}/${name}.def)
  endif()
  set_target_properties(${name}_static PROPERTIES OUTPUT_NAME ${name} LINKER_LANGUAGE C)
  foreach(target ${name} ${name}_static ${name}_open)
    target_link_libraries(${target} PRIVATE ${arg_LINK})
    target_include_directories(${target} INTERFACE
      $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  endforeach()
endfunction()

covsteer_library(covsteer SOURCES ${core_sources} HEADERS include/covsteer.h
                 LINK ${blas_libraries} Threads::Threads m)

# What the project's own programs link: the open archives, with their internal headers.
add_library(covsteer_internal INTERFACE)
target_include_directories(covsteer_internal INTERFACE src)
target_link_libraries(covsteer_internal INTERFACE covsteer_open Threads::Threads m)

if(COVSTEER_IO)
  find_package(PkgConfig REQUIRED)
  if(COVSTEER_MAT)
    pkg_check_modules(COVSTEER_FILES REQUIRED IMPORTED_TARGET jansson matio hdf5 zlib)
  else()
    pkg_check_modules(COVSTEER_FILES REQUIRED IMPORTED_TARGET jansson)
    list(FILTER io_sources EXCLUDE REGEX "/mat_[a-z0-9]+\\.c$")
    add_compile_definitions(CS_NO_MAT)
  endif()
  covsteer_library(covsteer_io SOURCES ${io_sources} BORROW covsteer_open
                   HEADERS include/covsteer_io.h include/covsteer_export.h
                   LINK ${COVSTEER_FILES_LINK_LIBRARIES} m)
  target_link_libraries(covsteer_io_objects PRIVATE PkgConfig::COVSTEER_FILES)
  target_link_libraries(covsteer_io_static PUBLIC covsteer_static)
  target_link_libraries(covsteer_io_open PUBLIC covsteer_open)
  # libcovsteer.so hides its internal symbols, so the shared covsteer_io takes private copies of
  # those it needs from the archive.
  target_link_libraries(covsteer_io PUBLIC covsteer PRIVATE covsteer_open)
  target_link_options(covsteer_io PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)
  target_link_libraries(covsteer_internal INTERFACE covsteer_io_open PkgConfig::COVSTEER_FILES)
endif()
