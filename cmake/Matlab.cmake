# The gateway covsteer_mex, beside copies of the functions that call it. Sets `gateway` to its file.

file(GLOB gateway_sources CONFIGURE_DEPENDS matlab/gateway/*.c)
list(APPEND gateway_sources src/io/text.c)
set(folder ${PROJECT_BINARY_DIR}/matlab)
foreach(name covsteer.m covsteer_solver.m covsteer_call.m)
  configure_file(matlab/${name} ${folder}/${name} COPYONLY)
endforeach()

if(COVSTEER_MEX STREQUAL octave)
  find_program(MKOCTFILE mkoctfile REQUIRED)
  execute_process(COMMAND ${MKOCTFILE} --print OCTINCLUDEDIR OUTPUT_VARIABLE octave_headers
                  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  add_library(gateway_objects OBJECT ${gateway_sources})
  target_include_directories(gateway_objects PRIVATE include src)
  target_include_directories(gateway_objects SYSTEM PRIVATE ${octave_headers})
  set_target_properties(gateway_objects PROPERTIES C_VISIBILITY_PRESET default)
  set(gateway ${folder}/covsteer_mex.mex)
  add_custom_command(OUTPUT ${gateway} COMMAND_EXPAND_LISTS VERBATIM
    COMMAND ${MKOCTFILE} --mex -o ${gateway} $<TARGET_OBJECTS:gateway_objects>
            $<TARGET_FILE:covsteer_open> ${blas_flags}
    DEPENDS gateway_objects $<TARGET_OBJECTS:gateway_objects> covsteer_open)
  add_custom_target(gateway ALL DEPENDS ${gateway})
elseif(COVSTEER_MEX STREQUAL matlab)
  if(NOT COVSTEER_BLAS STREQUAL none)
    message(FATAL_ERROR "Add -DCOVSTEER_BLAS=none: inside MATLAB, the names of BLAS belong to its "
                        "own, which takes integers of another size.")
  endif()
  find_package(Matlab REQUIRED)
  matlab_add_mex(NAME gateway SRC ${gateway_sources} OUTPUT_NAME covsteer_mex LINK_TO covsteer_open)
  target_include_directories(gateway PRIVATE src)
  target_link_options(gateway PRIVATE $<$<PLATFORM_ID:Windows>:-static>)
  set_target_properties(gateway PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${folder}
                        RUNTIME_OUTPUT_DIRECTORY ${folder})
  set(gateway $<TARGET_FILE:gateway>)
else()
  message(FATAL_ERROR "COVSTEER_MEX must be octave or matlab, but is ${COVSTEER_MEX}")
endif()
