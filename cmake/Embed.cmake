# Puts the engine's sources into a C table, from which covsteer_codegen_solver writes a solver.

if(CMAKE_SCRIPT_MODE_FILE)
  set(table "#include \"export/embedded.h\"\n\nconst cs_embedded_file cs_embedded_files[] = {\n")
  file(STRINGS ${LIST} paths)
  foreach(path ${paths})
    file(READ ${ROOT}/${path} text)
    string(REPLACE "\\" "\\\\" text "${text}")
    string(REPLACE "\"" "\\\"" text "${text}")
    string(REPLACE "?" "\\?" text "${text}") # against trigraphs
    string(REPLACE "\n" "\\n" text "${text}")
    string(REGEX REPLACE "^(src|include)/" "" name ${path})
    string(APPEND table "{\"${name}\", \"${text}\"},\n")
  endforeach()
  file(WRITE ${OUTPUT} "${table}{0}};\n")
  return()
endif()

# All but what needs files, threads, an operating system or a vector unit. Of these files, a
# generated solver takes those that it refers to.
file(GLOB_RECURSE embedded CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}
     include/*.h src/*.c src/*.h src/*.inc)
list(FILTER embedded EXCLUDE REGEX
     "^src/(io|export|verify|sequence|plant|platform/command)/|_(posix|windows|vector|avx512)\\.c$")
file(GLOB templates CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} src/export/*.in)
list(APPEND embedded ${templates})

list(JOIN embedded "\n" embedded_lines)
file(CONFIGURE OUTPUT embedded.txt CONTENT "${embedded_lines}\n")
set(embedded_source ${PROJECT_BINARY_DIR}/embedded.c)
add_custom_command(OUTPUT ${embedded_source} VERBATIM
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DLIST=${PROJECT_BINARY_DIR}/embedded.txt
          -DOUTPUT=${embedded_source} -P ${CMAKE_CURRENT_LIST_FILE}
  DEPENDS ${embedded} ${PROJECT_BINARY_DIR}/embedded.txt ${CMAKE_CURRENT_LIST_FILE})
