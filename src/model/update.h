/* New values for a prepared problem, which stays prepared. Nothing here allocates or moves an
 * array.
 */
#ifndef CS_UPDATE_H
#define CS_UPDATE_H

#include "model/problem.h"

enum { CS_NO_TERM = -1 };

typedef struct {
    int term; /* counts the constraints and then the costs; or CS_NO_TERM */
    int key;  /* a cs_slot of that term, or else a covsteer_key */
    const double *values;
    size_t count; /* must be what it was */
} cs_change;

/* Sets `term`, for an entry of `costs` or of `constraints`. */
covsteer_code cs_find_term(const covsteer_problem *p, bool cost, int index, cs_change *change,
                           covsteer_error *error);
/* Then sets `key`, for one of that term's keys in the file format. */
covsteer_code cs_find_slot(const covsteer_problem *p, const char *name, cs_change *change,
                           covsteer_error *error);

/* Makes all the changes or, if one is refused, none. Keys that depend on each other need to agree
 * only at the end. More than one change takes a `backup` of p->bytes. */
covsteer_code cs_problem_change(covsteer_problem *p, const cs_change *changes, size_t count,
                                void *backup, covsteer_error *error);

static inline covsteer_code cs_problem_update(covsteer_problem *p, covsteer_key key,
                                              const double *values, size_t count,
                                              covsteer_error *error) {
    return cs_problem_change(p, &(cs_change){CS_NO_TERM, (int)key, values, count}, 1, NULL, error);
}

#endif
