/* What the readers and the writer of MAT files share. They use libmatio and HDF5. */
#ifndef CS_MAT_H
#define CS_MAT_H

#include "io/mat_file.h"
#include "model/workspace.h"

#include <matio.h>

#define CS_MAT_DAMAGED "damaged in the file"
#define CS_MAT_TOO_LARGE "is too large, or nested too deeply"

typedef struct {
    cs_document *document; /* set by the caller, ... */
    cs_node *objects;      /* ... like this record, which gets the names that libmatio withholds */
    bool hdf5;             /* version 7.3, of which nothing more is found */
    long count;            /* of the variables, objects included */
    bool mislabelled[CS_MOST_VARIABLES]; /* Octave labels a sparse logical matrix as dense */
} cs_mat_framing;

/* False if the file is damaged. */
bool cs_mat_check(const char *path, cs_mat_framing *framing);
/* cs_mat_read for version 7.3. */
covsteer_code cs_mat_read_hdf5(cs_document *document, const char *path, bool want_solution,
                               covsteer_error *error);

/* A variable, with its data read, as a node without a parent. */
cs_node *cs_mat_convert(cs_document *document, matvar_t *variable);
/* An empty list for `count` cells of these extents, or an unusable node if they are not in line. */
cs_node *cs_mat_list(cs_document *document, int rank, const size_t *dims, size_t count);
/* The numbers that a variable holds or claims to hold, or infinity if it is nested too deeply. */
double cs_mat_weight(matvar_t *variable);

/* libmatio tells of damage only in its log. This silences the log and starts to listen. */
void cs_mat_listen(void);
bool cs_mat_complained(void);

#endif
