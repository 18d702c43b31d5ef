/* A file that appears whole or not at all. */
#ifndef CS_OUTPUT_H
#define CS_OUTPUT_H

#include "covsteer.h"

#include <stdbool.h>
#include <stdio.h>

typedef struct {
    FILE *file;
    const char *path;
    char *target;    /* the path with its links resolved */
    char *temporary; /* beside the target; NULL for "-", a stream or a device, which cannot wait */
    bool shared;     /* the target has other names, as hard links */
} cs_output;

/* "-" is standard output. After success, end with exactly one of the three below. */
covsteer_code cs_output_open(cs_output *output, const char *path, covsteer_error *error);
/* Reports any earlier failure to write to `file`, so that writers need not check each call. */
covsteer_code cs_output_commit(cs_output *output, covsteer_error *error);
void cs_output_discard(cs_output *output);
/* Discards the output, and reports errno. */
covsteer_code cs_output_fail(cs_output *output, covsteer_error *error);

/* Finds out before long work whether a file could be written. Leaves nothing behind. */
covsteer_code cs_output_try(const char *path, covsteer_error *error);

/* A file in TMPDIR, which stands in for a stream where a library needs a path. These three leave
 * the cause of a failure in errno. */
enum { CS_SCRATCH_PATH = 1024 };
FILE *cs_open_scratch(char path[CS_SCRATCH_PATH]);
void cs_close_scratch(FILE *file, const char *path);
bool cs_copy_stream(FILE *from, FILE *to, size_t most);

/* Whatever the case. `extension` is in lower case, as in ".csv". */
bool cs_has_extension(const char *path, const char *extension);

#endif
