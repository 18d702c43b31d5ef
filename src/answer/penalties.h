/* The penalties of a policy in extended precision. A dear price would otherwise magnify the
 * rounding of its row into the cost. */
#ifndef CS_PENALTIES_H
#define CS_PENALTIES_H

#include "linalg/arena.h"
#include "model/solution.h"
#include "platform/extended.h"

/* The moments of [x; u] at each stage. Without a penalty there is no room for them. */
typedef struct {
    cs_wide *mean; /* and then a sample of its rounding error */
    cs_wide *root; /* a triangle */
    cs_wide *work; /* (n + m) rows of the same width, or of the tallest term's height */
} cs_ledger;

void cs_ledger_layout(cs_ledger *ledger, const covsteer_problem *p, cs_arena *arena);
/* Doubles of work for the two below. */
size_t cs_penalties_work(const covsteer_problem *p);
/* What rounding in doubles can do to the penalties, at most. F may be NULL. */
double cs_penalty_rounding(const covsteer_solution *s, const double *F, double *work);
/* Their sum. `doubt` gets what the sample of the mean's error does to it. */
double cs_penalties(const covsteer_problem *p, const cs_ledger *ledger, double *doubt,
                    double *work);

#endif
