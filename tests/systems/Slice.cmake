# Programs that try the core library on another system, and need nothing else there.

covsteer_sources(drawing_sources campaign/lib/*.c)
add_executable(slice EXCLUDE_FROM_ALL tests/systems/slice.c ${drawing_sources})
target_include_directories(slice PRIVATE campaign src)
target_link_libraries(slice PRIVATE covsteer_open m)

add_custom_target(slices DEPENDS slice)
foreach(library covsteer covsteer_static)
  add_executable(quickstart_${library} EXCLUDE_FROM_ALL examples/quickstart.c)
  target_link_libraries(quickstart_${library} PRIVATE ${library} m)
  add_dependencies(slices quickstart_${library})
endforeach()
