/* What the libFuzzer targets share. */
#ifndef FUZZ_SUPPORT_H
#define FUZZ_SUPPORT_H

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Writes the input to a scratch file, and returns its path. */
const char *fuzz_file(const uint8_t *data, size_t size);
/* Each loads the file. It aborts unless that gives either a message, or an object that can be
 * written as JSON and read again. */
void fuzz_problem(const char *path);
void fuzz_solution(const char *path);

#endif
