/* The mean: a regulator with the terminal cost e' centre e + 2 xi' e, where e = E (x(T) - mu_d) and
 * E is diagonal. The centre keeps the sweep stable, and xi then sets the miss: e = e(0) - Y xi. */
#ifndef CS_MEAN_H
#define CS_MEAN_H

#include "lq/response.h"

typedef struct {
    const covsteer_problem *problem;
    const cs_chain_kernels *kernels;
    cs_chain chain;
    double *k; /* the sweep's feedforward; the chain's may hold corrections too */
    cs_weight terminal;
    double *frame, *centre;
    double *path, *u_bar; /* the solution's */
    double *xi, *eta, *miss, cost;
    double *free_miss, free_cost; /* at xi = 0 */
    int rank;                     /* of Y, once cs_mean_reach has run */
    double *basis, *values;       /* rank < n: Y^+ = basis' values^-2 basis; the rest is null */
    bool coasting;
    double *work;
} cs_mean;

void cs_mean_layout(cs_mean *mean, const covsteer_problem *p, covsteer_solution *solution,
                    const cs_chain_kernels *kernels, double *work, cs_arena *arena);
/* Takes over the sweep of a response that is centred in a diagonal frame. */
void cs_mean_adopt(cs_mean *mean, const cs_response *response);
/* Sweeps again, with the centre weight * I. */
void cs_mean_centre(cs_mean *mean, double weight);
/* Runs with xi = 0. Needed first, and after any change of the means or the sweep. */
void cs_mean_start(cs_mean *mean);
/* Fills path, u_bar, eta, miss and cost for xi. */
void cs_mean_run(cs_mean *mean);
/* Runs with the xi that brings the miss to zero, or as near as the inputs can. */
void cs_mean_reach(cs_mean *mean);
/* If the mean arrives within `tolerance` with no inputs at all, runs that way and returns true. The
 * sweep is then lost. */
bool cs_mean_coast(cs_mean *mean, double tolerance);
/* After cs_mean_reach: whether the miss lies along a `direction` of the state that no input moves.
 */
bool cs_mean_unreachable(const cs_mean *mean, double tolerance, double *direction);

typedef struct {
    double cost, miss;  /* miss = e'e */
    double sensitivity; /* d cost / d log weight */
} cs_mean_tradeoff;

/* Sets xi to minimise cost + weight e'e, without running. The frame must be I. */
cs_mean_tradeoff cs_mean_weigh(cs_mean *mean, double weight);

#endif
