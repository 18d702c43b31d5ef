# Each tests/test_X.c, bench/X.c and campaign/X.c becomes a program in the build folder of the same
# name, with the target test_X, bench_X or campaign_X. A folder's support*.c serve all its programs.

function(covsteer_programs folder pattern prefix)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/${pattern})
  file(GLOB support CONFIGURE_DEPENDS ${folder}/support*.c)
  list(REMOVE_ITEM sources ${support} "")

  add_library(${folder}_settings INTERFACE)
  target_link_libraries(${folder}_settings INTERFACE covsteer_internal ${ARGN})
  target_compile_definitions(${folder}_settings INTERFACE
    CS_SOURCE_DIR="${PROJECT_SOURCE_DIR}" CS_BINARY_DIR="${PROJECT_BINARY_DIR}")
  set(link ${folder}_settings)
  if(support)
    add_library(${folder}_support STATIC EXCLUDE_FROM_ALL ${support})
    target_link_libraries(${folder}_support PUBLIC ${folder}_settings)
    set(link ${folder}_support)
  endif()

  add_custom_target(${folder}_programs)
  set(targets)
  foreach(source ${sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${prefix}${name} EXCLUDE_FROM_ALL ${source})
    set_target_properties(${prefix}${name} PROPERTIES OUTPUT_NAME ${name}
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
    target_link_libraries(${prefix}${name} PRIVATE ${link})
    add_dependencies(${folder}_programs ${prefix}${name})
    list(APPEND targets ${prefix}${name})
  endforeach()
  set(${folder}_targets ${targets} PARENT_SCOPE)
endfunction()

pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
covsteer_programs(tests test_*.c "" PkgConfig::CMOCKA)
covsteer_programs(bench *.c bench_ PkgConfig::COVSTEER_BLAS)
covsteer_programs(campaign *.c campaign_)

set_target_properties(tests_programs PROPERTIES EXCLUDE_FROM_ALL OFF)
foreach(test ${tests_targets})
  set_target_properties(${test} PROPERTIES EXCLUDE_FROM_ALL OFF)
  add_test(NAME ${test} COMMAND ${test} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${test} PROPERTIES TIMEOUT 300 ENVIRONMENT
    "COVSTEER=${PROJECT_BINARY_DIR}/covsteer;OPENBLAS_NUM_THREADS=1")
endforeach()
