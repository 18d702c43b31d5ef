/* Generated code as a pair of files, PREFIX.h and PREFIX.c. */
#ifndef CS_CODE_FILES_H
#define CS_CODE_FILES_H

#include "covsteer.h"

#include <stdbool.h>
#include <stdio.h>

/* Refuses a prefix that is not a short name in C. */
covsteer_code cs_check_prefix(const char *prefix, covsteer_error *error);

/* Writes the header, or else the body. Errors of the stream may stay on it. */
typedef covsteer_code cs_code_writer(void *source, bool header, FILE *file, covsteer_error *error);

/* Makes the directory if need be. Neither file is replaced until both are written out. */
covsteer_code cs_write_code_files(cs_code_writer *write, void *source, const char *directory,
                                  const char *prefix, covsteer_error *error);

#endif
