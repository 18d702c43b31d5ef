/* What each array of a problem must look like. */
#ifndef CS_KEYS_H
#define CS_KEYS_H

#include "model/problem.h"

typedef enum { CS_GENERAL, CS_SEMIDEFINITE, CS_DEFINITE } cs_structure;
typedef enum { CS_ONE, CS_STATES, CS_INPUTS, CS_CHANNELS } cs_extent;

typedef struct {
    const char *name;
    cs_extent rows, cols;
    cs_structure structure;
    bool staged; /* may be given for each stage */
    bool required;
} cs_key_rule;

extern const cs_key_rule cs_key_rules[CS_ARRAY_KEYS];

static inline int cs_extent_of(const covsteer_problem *p, cs_extent extent) {
    const int sizes[] = {1, p->n, p->m, p->channels};
    return sizes[extent];
}
/* The doubles of one stage. */
static inline size_t cs_key_size(const covsteer_problem *p, int key) {
    return (size_t)cs_extent_of(p, cs_key_rules[key].rows) *
           (size_t)cs_extent_of(p, cs_key_rules[key].cols);
}
/* How many arrays an entry's block holds. */
static inline size_t cs_key_parts(int key) {
    return cs_key_rules[key].structure == CS_GENERAL ? 1 : 3;
}
/* The name of a public key, or NULL if there is no such key. */
const char *cs_key_name(covsteer_key key);

/* Checks the count and the values. Fills `block` as for a cs_entry; without one, it only checks.
 * Work: cs_key_work_size of the key's rows. */
covsteer_code cs_key_accept(const covsteer_problem *p, int key, const double *values, size_t count,
                            double *block, double *work, covsteer_error *error);
size_t cs_key_work_size(int rows);
/* Checks a value of rho, weight or dt. */
covsteer_code cs_key_accept_scalar(covsteer_key key, const double *values, size_t count,
                                   covsteer_error *error);
/* Where the problem keeps rho, weight or dt. */
#define cs_key_scalar(p, key)                                                                      \
    ((key) == COVSTEER_RHO ? &(p)->rho : (key) == COVSTEER_WEIGHT ? &(p)->weight : &(p)->dt)

#endif
