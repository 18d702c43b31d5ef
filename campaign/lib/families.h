/* The campaign's problems. Each is a function of its family and its seed alone. */
#ifndef FAMILIES_H
#define FAMILIES_H

#include "draft.h"

int family_count(void);
const char *family_name(int family);
/* -1 for an unknown name. */
int family_find(const char *name);
/* Release the result by draft_clear. */
draft family_draw(int family, int seed);

#endif
