/* MAT files to and from a document, through libmatio. */
#ifndef CS_MAT_H
#define CS_MAT_H

#include "covsteer_io.h"
#include "model/document.h"

#include <matio.h>

enum { CS_MAT_MOST_VARIABLES = 10000 };

/* Whether a file's first bytes are those of MAT version 4, 5 or 7.3. */
bool cs_is_mat(const char *head, size_t size);
/* The number of variables (0 for version 7.3), or -1 if the file is damaged. Octave labels a sparse
 * logical matrix as dense; `mislabelled` tells which variables hold one. */
long cs_mat_check(const char *path, bool mislabelled[CS_MAT_MOST_VARIABLES]);
/* The root is the file's variables, or the struct among them that holds what is wanted. */
covsteer_code cs_mat_read(cs_document *document, const char *path, bool want_solution,
                          covsteer_error *error);
/* Each member of `root` becomes a variable. False, with errno set, on failure. */
bool cs_mat_write(const char *path, const cs_node *root, covsteer_mat_version version);

/* A variable, with its data read, as a node without a parent. */
cs_node *cs_mat_convert(cs_document *document, matvar_t *variable);
/* The numbers that a variable holds or claims to hold, or infinity if it is nested too deeply. */
double cs_mat_weight(matvar_t *variable);

/* libmatio tells of damage only in its log. This silences the log and starts to listen. */
void cs_mat_listen(void);
bool cs_mat_complained(void);

#endif
