/* Checks on the numbers of a matrix. */
#ifndef CS_VALIDATE_H
#define CS_VALIDATE_H

#include "covsteer.h"

#include <stdbool.h>

/* `values` holds one or more stages of rows x cols. */
covsteer_code cs_check_finite(const char *key, int rows, int cols, const double *values,
                              size_t count, covsteer_error *error);

typedef struct {
    const char *key;
    int stage; /* for messages, or -1 */
    int n;
    bool definite;
    const double *given;
    double *clean; /* out: exactly symmetric, and root' root to rounding */
    double *root;  /* out: upper triangular */
} cs_symmetric;

/* Accepts a finite matrix that is symmetric and positive semidefinite up to a rounding of its
 * entries to ten digits, whatever the units of its rows. */
covsteer_code cs_accept_symmetric(const cs_symmetric *matrix, double *work, covsteer_error *error);
size_t cs_symmetric_work_size(int n);

#endif
