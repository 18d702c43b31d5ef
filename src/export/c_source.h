/* The text of a generated controller. Errors stay on the stream. */
#ifndef CS_C_SOURCE_H
#define CS_C_SOURCE_H

#include "run/limits.h"

#include <stdio.h>

typedef struct {
    const covsteer_solution *solution;
    const char *prefix;
    bool single;
    const cs_limits *limits; /* NULL unless it clips */
    FILE *file;
    bool overflow; /* set when a constant is too large for its type */
} cs_c_source;

void cs_write_c_header(cs_c_source *source);
void cs_write_c_body(cs_c_source *source);

/* ---- Between c_source.c and c_limits.c ---- */

/* In the template, $ stands for the prefix. */
void cs_put_c(const cs_c_source *source, const char *template);
void cs_put_c_constant(cs_c_source *source, double value);
/* One row of `size` numbers, or one for each stage. */
void cs_put_c_table(cs_c_source *source, const char *name, int size, cs_staged values);
/* Ends with the function PREFIX_clip(state, u). */
void cs_write_c_limits(cs_c_source *source);

#endif
