/* The engine's sources, joined into one translation unit. */
#ifndef CS_AMALGAM_H
#define CS_AMALGAM_H

#include <stdbool.h>
#include <stdio.h>

/* The text of an embedded file, or NULL. */
const char *cs_embedded_text(const char *name);

/* Writes all that the C text `user` needs of the engine, for it to follow. The only symbols left
 * for the linker are tables, whose names then start with `prefix`. False if memory runs out. */
bool cs_write_engine(FILE *file, const char *user, const char *prefix);

#endif
