# The libraries, their headers, the CMake package, the pkg-config files and the command.

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/covsteer)

# The pkg-config files find the prefix from their own place, so `--prefix` may be given late.
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
function(covsteer_install name description requires)
  string(JOIN " " private_libraries ${ARGN})
  configure_file(cmake/library.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
  install(TARGETS ${name} ${name}_static EXPORT covsteer)
endfunction()

covsteer_install(covsteer "Covariance steering" "" ${blas_flags} -lm -pthread)
install(FILES include/covsteer.h TYPE INCLUDE)

if(COVSTEER_IO)
  covsteer_install(covsteer_io "Files, plots and generated code for covsteer" covsteer
                   ${COVSTEER_FILES_LDFLAGS})
  install(FILES include/covsteer_io.h include/covsteer_export.h TYPE INCLUDE)
  install(TARGETS covsteer_cli)
  install(FILES docs/covsteer.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
install(FILES matlab/covsteer.m matlab/covsteer_solver.m matlab/covsteer_call.m ${gateway}
        DESTINATION ${CMAKE_INSTALL_DATADIR}/covsteer/matlab)
install(FILES LICENSE TYPE DOC)

install(EXPORT covsteer NAMESPACE covsteer:: FILE covsteerTargets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(covsteerConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/covsteerConfig.cmake ${PROJECT_BINARY_DIR}/covsteerConfigVersion.cmake
        DESTINATION ${package_dir})
