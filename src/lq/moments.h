/* The covariances under a policy's gains, in doubles. */
#ifndef CS_LQ_MOMENTS_H
#define CS_LQ_MOMENTS_H

#include "model/solution.h"
#include "platform/vectors.h"

typedef struct {
    const covsteer_problem *problem; /* has the plant and the sources */
    const double *F, *L, *K;         /* state or disturbance feedback; with neither, no inputs */
    covsteer_solution *solution;     /* gets the covariances of each stage */
    bool shaken; /* in extended precision: the sources are rounded another way */
} cs_moments_job;

typedef struct {
    /* Returns the covariances' cost under Q and R. `drift` gets a sample of the rounding error in
     * the terminal mean. */
    double (*run)(const cs_moments_job *job, double *drift, double *work);
    /* Cov x(T) without inputs. */
    void (*coast)(const covsteer_problem *p, double *Sigma, double *work);
} cs_moments_kernels;

cs_moments_kernels cs_choose_moments(const covsteer_problem *p, cs_vector_level vectors);
cs_moments_kernels cs_moments_portable(const covsteer_problem *p),
    cs_moments_vector(const covsteer_problem *p), cs_moments_avx512(const covsteer_problem *p);

/* Numbers of work, with up to `slots` sources in their windows, and rows that are padded by up to
 * `padding`. */
static inline size_t cs_moments_work(const covsteer_problem *p, size_t slots, size_t padding) {
    size_t n = (size_t)p->n, m = (size_t)p->m, X = n + padding, M = m + padding;
    size_t in_slots = slots ? slots * n * X + 2 * (n + m) * (slots * n + 2 * padding) : 0;
    return (10 * n + 2 * m + 6) * X + (3 * n + 2 * m) * M + in_slots;
}

/* The root `next` gains the covariance of G x, where x has the root `root`. Both are upper
 * triangular. Work: cs_carry_work. */
void cs_carry(int n, const double *root, const double *G, double *next, double *work);
static inline size_t cs_carry_work(int n) {
    return 6 * ((size_t)n + 1) * ((size_t)n + 3);
}

static inline const double *cs_source_root(const covsteer_problem *p, int j) {
    return j == 0 ? p->Sigma_0_root : cs_at(p->W_root, j - 1);
}

#endif
