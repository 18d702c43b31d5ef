/* Compiled code from a file. It stays loaded until the process ends. */
#ifndef CS_COMMAND_LIBRARY_H
#define CS_COMMAND_LIBRARY_H

#include <stddef.h>

/* The address of `symbol` in the shared library at `path`, which is never looked for elsewhere.
 * NULL on failure, with the cause in `why`. */
const void *cs_load_symbol(const char *path, const char *symbol, char *why, size_t size);

#endif
