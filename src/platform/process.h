/* This process, and others that it starts. */
#ifndef CS_PROCESS_H
#define CS_PROCESS_H

#include <stdio.h>

/* A path by which a program can read its standard input as a file, or NULL. */
#ifdef _WIN32
#define CS_INPUT_PATH NULL
#else
#define CS_INPUT_PATH "/dev/stdin"
#endif

typedef enum {
    CS_SUCCEEDED,
    CS_FAILED,
    CS_INTERRUPTED,
    CS_ENDED, /* but how is not known: this process ignores its children, or reaps them itself */
    CS_NOT_FOUND,  /* on the PATH */
    CS_NOT_STARTED /* errno says why */
} cs_ending;

/* Runs a program with these as its standard streams, and waits for it. No shell is involved.
 * `words` ends with NULL, and none of them has a double quote or ends with a backslash. */
cs_ending cs_run_program(const char *const *words, FILE *const streams[3]);

long cs_process_number(void);
/* At least 1. */
int cs_processor_count(void);

#endif
