/* A MATLAB workspace: variables among which there is a problem or a solution. */
#ifndef CS_WORKSPACE_H
#define CS_WORKSPACE_H

#include "model/document.h"

enum { CS_MOST_VARIABLES = 10000 };

/* What a string, a function handle or an object is called in messages. */
#define CS_MATLAB_OBJECT "a MATLAB object; write text in 'single quotes'"
#define CS_MATLAB_GRID "a cell or struct array with rows and columns"

typedef struct {
    /* A record for each variable, with a struct's fields but no values. It has a `text` if it is
     * known not to be readable. */
    cs_node outline;
    /* Gives a variable as a node without a parent. */
    covsteer_code (*read)(void *source, cs_document *document, const char *name, cs_node **value,
                          covsteer_error *error);
    void *source;
} cs_workspace;

/* Makes the root of the document the variables, or the struct among them that holds what is wanted.
 * Reads no other. */
covsteer_code cs_read_workspace(cs_document *document, const cs_workspace *workspace,
                                bool want_solution, covsteer_error *error);

/* Makes the root, a problem or a solution, into the variables of a file. They are its keys, unless
 * some would be ignored as loose variables. A problem is then one struct. */
void cs_make_workspace(cs_document *document);

/* An array as MATLAB holds it: by columns, with time last. The first returns the rank. */
int cs_matlab_extents(const cs_node *array, size_t extents[CS_MAX_RANK]);
void cs_matlab_values(const cs_node *array, double *values);

#endif
