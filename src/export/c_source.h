/* The text of a generated controller. Errors stay on the stream. */
#ifndef CS_C_SOURCE_H
#define CS_C_SOURCE_H

#include "model/solution.h"

#include <stdio.h>

typedef struct {
    const covsteer_solution *solution;
    const char *prefix;
    bool single;
    FILE *file;
    bool overflow; /* set when a constant is too large for its type */
} cs_c_source;

void cs_write_c_header(cs_c_source *source);
void cs_write_c_body(cs_c_source *source);

#endif
