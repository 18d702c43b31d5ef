# The extension covsteer._core. Python reads and writes files itself, so it needs no jansson or matio.

# Of an archive, the linker takes only what is used: the code generator and atomic output.
if(COVSTEER_IO)
  add_library(python_support ALIAS covsteer_internal)
else()
  file(GLOB export_sources CONFIGURE_DEPENDS src/export/*.c)
  add_library(python_support STATIC ${export_sources} ${embedded_source} src/io/number.c
              src/io/output.c)
  target_include_directories(python_support PUBLIC src)
  target_link_libraries(python_support PUBLIC covsteer_open)
endif()

file(GLOB extension_sources CONFIGURE_DEPENDS python/extension/*.c)
Python_add_library(python_extension MODULE WITH_SOABI ${extension_sources})
target_link_libraries(python_extension PRIVATE python_support)
target_link_options(python_extension PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)
set_target_properties(python_extension PROPERTIES OUTPUT_NAME _core
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/covsteer)

if(SKBUILD)
  # The package carries its OpenBLAS, with the libraries and the licences that come with that.
  cmake_path(GET blas_libraries PARENT_PATH blas_folder)
  install(DIRECTORY ${blas_folder}/ DESTINATION covsteer/lib
          PATTERN cmake EXCLUDE PATTERN pkgconfig EXCLUDE)
  file(GLOB_RECURSE blas_licences ${blas_folder}/../../scipy_openblas32-*.dist-info/LICENSE*)
  if(NOT blas_licences)
    message(FATAL_ERROR "scipy-openblas32 has no licence file to pass on")
  endif()
  install(FILES ${blas_licences} DESTINATION covsteer/lib)
  set_target_properties(python_extension PROPERTIES
                        INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>/lib)
  install(TARGETS python_extension DESTINATION covsteer)
else()
  # The build folder holds a whole package, for PYTHONPATH=build/python.
  file(GLOB modules CONFIGURE_DEPENDS python/covsteer/*.py)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/python/covsteer)
  foreach(module ${modules})
    get_filename_component(name ${module} NAME)
    file(CREATE_LINK ${module} ${PROJECT_BINARY_DIR}/python/covsteer/${name} SYMBOLIC)
  endforeach()
endif()
