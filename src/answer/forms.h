/* The gains of each policy form, from a centred response and each source's eta. */
#ifndef CS_FORMS_H
#define CS_FORMS_H

#include "lq/response.h"

/* State feedback F, or else disturbance feedback L and K: the solution's own arrays, or the step on
 * the way to its history form. On that way there may also be state feedback `steady`, which keeps
 * the loop stable, and which L and K take back wherever a source accounts for the state. */
typedef struct {
    double *F, *L, *K, *steady;
} cs_gains;

void cs_gains_layout(cs_gains *gains, covsteer_solution *solution, cs_arena *arena);
/* Doubles of work for the functions below. */
size_t cs_forms_work(int n, int m);

/* `memoryless` says that the etas are one best response, which is state feedback as it stands.
 * `added`, unless NULL, is the Z of a terminal covariance U'ZU to add through the lead source. */
void cs_gains_from_response(cs_gains *gains, cs_response *r, bool memoryless, const double *added,
                            double *work);
/* Source j's disturbance gains, from the feedback F that it meets at stages j, j + 1, ..., `stride`
 * apart. */
void cs_gains_from_feedback(cs_gains *gains, const covsteer_problem *p, int j, const double *F,
                            size_t stride, double *work);
/* Clears disturbance gains along the directions in which their source does not vary. Near the edge
 * of the dual's domain they are huge there, and would act on rounding errors. */
void cs_gains_trim(cs_gains *gains, const covsteer_problem *p, double *work);
/* Fills the solution's H. */
void cs_history_from_gains(covsteer_solution *solution, const cs_gains *gains, double *work);

/* project.c: the state feedback that keeps the covariance at every stage. `random` (n x n), unless
 * NULL, holds rows of eta that no source accounts for. */
void cs_project_to_state(const cs_response *r, const double *random, double *F, double *work);
/* One stage of that. The rows of x and u (at most 2 n) are their responses to independent units of
 * randomness. F agrees with `base`, which it may overwrite, where x has no variance. */
void cs_feedback_from_rows(const covsteer_problem *p, int t, int rows, const double *x,
                           const double *u, const double *base, double *F, double *work);

#endif
