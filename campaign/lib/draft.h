/* A problem under construction, with the seeded generator that its numbers come from. */
#ifndef DRAFT_H
#define DRAFT_H

#include "model/problem.h"

#include <stdint.h>

enum { DRAFT_MAX_CONSTRAINTS = 8 };

typedef struct {
    int n, m, T, gamma;
    cs_staged A, B, c, W, Q, R;
    double *mu_0, *Sigma_0, *mu_d, *Sigma_d;
    covsteer_terminal terminal;
    double rho, weight; /* NaN when not given */
    int constraint_count;
    cs_term constraints[DRAFT_MAX_CONSTRAINTS];
    covsteer_form form;

    /* What is known without solving. */
    bool feasible;
    double ceiling;  /* the objective of a feasible policy, or infinity */
    double *unmoved; /* a direction of the state that no input moves, or NULL */

    uint64_t random;
    struct draft_block *blocks;
} draft;

/* Frees the arrays and forgets everything but the generator's state. */
void draft_clear(draft *d);
/* Zeros that last until draft_clear. Ends the program when memory runs out. */
double *draft_array(draft *d, int rows, int cols);
/* A copy with a block of `size` numbers for each stage. */
cs_staged draft_per_stage(draft *d, cs_staged array, int size);

double draw_uniform(draft *d, double low, double high);
/* Uniform in the logarithm. */
double draw_scale(draft *d, double low, double high);
/* Both ends are included. */
int draw_integer(draft *d, int low, int high);
bool draw_chance(draft *d, double probability);
/* Independent normal entries of the given standard deviation. */
double *draw_matrix(draft *d, int rows, int cols, double deviation);
double *draw_rotation(draft *d, int n);
/* `rank` eigenvalues between size / 10 and size; the others are zero. */
double *draw_covariance(draft *d, int n, int rank, double size);

/* The same problem for the state M x or the input M u, where M_inverse is the inverse of M. */
void draft_change_coordinates(draft *d, covsteer_signal on, const double *M,
                              const double *M_inverse);
/* Multiplies the cost by `factor`, and the budget or the weight with it. */
void draft_scale_cost(draft *d, double factor);

covsteer_code draft_to_problem(const draft *d, covsteer_problem **problem, covsteer_error *error);

static inline int draft_width(const draft *d, covsteer_signal on) {
    return on == COVSTEER_ON_STATE ? d->n : d->m;
}
static inline bool draft_truncated(const draft *d) {
    return d->gamma != COVSTEER_FULL_HISTORY;
}
static inline size_t area(int rows, int cols) {
    return (size_t)rows * (size_t)cols;
}

#endif
