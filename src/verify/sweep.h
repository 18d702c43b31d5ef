/* One stage of dynamic programming on a cost-to-go that is kept as rows:
 *
 *     V(x) = |plus x|^2 - |minus x|^2 + linear x
 *
 * For the mean, x has one more entry, which is always 1. */
#ifndef CS_VERIFY_SWEEP_H
#define CS_VERIFY_SWEEP_H

#include "verify/audit.h"

typedef struct {
    int plus_rows, minus_rows;
    cs_wide *plus, *minus, *linear;
} cs_value;

/* The cost of a stage is |input u|^2 + |state x|^2 + |both [x; u]|^2 + input_slope u +
 * state_slope x. The three are square, and for the mean each signal ends in a 1. */
typedef struct {
    const cs_wide *input, *state, *both; /* with no `input`, u is held at 0; `both` may be NULL */
    const cs_wide *input_slope, *state_slope; /* for the mean */
} cs_stage_cost;

typedef struct {
    const covsteer_problem *problem;
    int n, m, size;   /* `size` is that of x */
    bool free_inputs; /* an input may cost nothing, so that it matters which effects are exactly
                         zero */
    int width, height;
    cs_wide *table; /* rows over (u, x): `height` squares, the negative squares, the linear row */
    cs_real *terms; /* the size of what was summed into each entry of the table */
    cs_wide *shares, *room; /* see minimize_negative_part */
    int *pivots;
    bool *done; /* the columns that have been pivots */
} cs_sweep;

cs_sweep cs_sweep_new(cs_audit *audit, bool for_mean, bool free_inputs);
cs_value cs_value_new(cs_audit *audit);
void cs_value_copy(const cs_sweep *sweep, const cs_value *from, cs_value *to);

/* Moves V from stage t + 1 to t. `F`, unless NULL, gets the m x size gain that attains it. False if
 * the minimum over u is unbounded. */
bool cs_sweep_back(cs_sweep *sweep, int t, cs_stage_cost cost, cs_value *V, cs_wide *F);
/* V += |X x|^2, for at most `size` rows. */
void cs_value_add(cs_sweep *sweep, int rows, int cols, const cs_wide *X, cs_value *V);

#endif
