/* The covariance's best response to a terminal weight Lambda = centre + Delta.
 *
 * One sweep at the centre reduces each source to two n x n matrices. The response at any Delta then
 * follows from these alone, with no loop over time. */
#ifndef CS_RESPONSE_H
#define CS_RESPONSE_H

#include "linalg/arena.h"
#include "lq/kernels.h"
#include "lq/moments.h"

/* Columns that cs_sources keeps free after the live sources, for the Newton system. */
enum { CS_SPARE_COLUMNS = 8 };

typedef struct {
    const covsteer_problem *problem;
    cs_kernels kernels;
    cs_sources sources;
    cs_chain chain;
    double *frame;  /* E: weights and covariances are those of E x(T) */
    double *centre; /* in the frame */
    double value;   /* the least cost + tr(centre Cov x(T)) */
    int lead;       /* the source that bounds the domain: I + U Delta U' > 0 */
    double *lead_U;
    double flops;
    cs_weight terminal;
    double *work;
} cs_response;

void cs_chain_layout(cs_chain *chain, const covsteer_problem *p, cs_arena *arena);
void cs_weight_layout(cs_weight *weight, int n, cs_arena *arena);
/* The weight E' Lambda E, for any symmetric Lambda. Work: cs_work_size(n) + 2 n^2. */
void cs_weight_set(cs_weight *weight, int n, const double *frame, const double *Lambda,
                   double *work);

/* `work` is aligned and holds cs_kernel_work for each lane. */
void cs_response_layout(cs_response *r, const covsteer_problem *p, cs_kernels kernels, double *work,
                        cs_arena *arena);
/* Sweeps at `frame` and `centre`. Sources with a variance below `negligible` in the frame are left
 * out of evaluations. False outside the domain, or on overflow. */
bool cs_response_centre(cs_response *r, double negligible);
/* Takes in a new Sigma_0. False if that needs a new sweep. */
bool cs_response_restart(cs_response *r);
/* The least cost + tr(Lambda Cov x(T)), or NaN outside the domain, and that covariance. */
double cs_response_evaluate(cs_response *r, const double *Delta, double *covariance);
/* The factor by which the last evaluation magnified rounding errors. */
double cs_response_magnification(const cs_response *r, const double *Delta);

/* The first stage whose input may not answer source j. */
static inline int cs_window_end(const covsteer_problem *p, int j) {
    return j == 0 || j + cs_depth(p) > p->T ? p->T : j + cs_depth(p);
}
/* The start of source j in an array of cs_sources; its entries are `lanes` apart. */
static inline double *cs_source_at(const cs_sources *s, double *array, size_t size, int j) {
    size_t in_block = (size_t)j & ((size_t)s->lanes - 1);
    return array + ((size_t)j - in_block) * size + in_block;
}
/* Moves the n x n matrix of source j out of, or into, U, zeta or eta. */
void cs_source_get(const cs_sources *s, double *array, int n, int j, double *to);
void cs_source_put(const cs_sources *s, double *array, int n, int j, const double *from);
/* Z of source j at the centre. */
void cs_source_transition(const cs_sources *s, int n, int j, double *Z);

#endif
