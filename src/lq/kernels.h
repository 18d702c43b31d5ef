/* The inner loops, compiled for each instruction set and for common sizes.
 *
 * Source 0 is x(0) and source j is w(j - 1). All that is known of a source is held at the terminal
 * state, in a frame E: Z is E times the closed-loop transition, and Y the closed-loop Gramian. */
#ifndef CS_KERNELS_H
#define CS_KERNELS_H

#include "linalg/dense.h"
#include "model/solution.h"
#include "platform/vectors.h"

/* A cost-to-go P = C' diag(weights) C, never multiplied out. `rows` holds C and then Z. C has
 * n rows of positive weight and, when `count` is 2 n, n more of negative weight. */
typedef struct {
    double *rows, *weights;
    int count;
    const double *aim; /* or NULL: the terminal cost is on x(T) - aim */
} cs_weight;

/* An LQ regulator over the whole horizon. With S = R + B' P(t+1) B and a further terminal cost
 * 2 eta' E x(T), its input is u = F x + k - N eta, where N = S^-1 B' Z(t+1)'. */
typedef struct {
    double *F, *N, *k;
    double *S;     /* or NULL. S = U' D U with U unit upper triangular, stored as U - I + D */
    double *Y, *Z; /* at stage 0 */
} cs_chain;

/* Entry e of an array of `size` for source j is at ((j / lanes) size + e) lanes + j % lanes. */
typedef struct {
    int lanes, blocks;
    int count;            /* of the weights of a source, as in cs_weight */
    double *rows;         /* size 3 n^2 */
    double *weights;      /* size 2 n */
    double *U;            /* size n^2: first Y, then its upper triangular root */
    double *zeta;         /* size n^2: Z times a root of the source's covariance */
    double *value;        /* size 2: the source's cost-to-go, and tr X */
    double *eta;          /* size n^2: the policy, as the eta of cs_chain for each unit of source */
    double *window_gains; /* size depth 2 m n: F and N at each age */
    int live_count, *live; /* the blocks that reach the terminal state */
    size_t stride;
    double *X, *Y; /* upper triangles: entry e of the k-th live source at e stride + k */
} cs_sources;

typedef enum {
    CS_KEEP_NONE,
    CS_KEEP_ALL,   /* full history: the sweep at stage j is source j */
    CS_KEEP_FIRST, /* source 0 alone */
    CS_KEEP_TAILS  /* no inputs: the cost-to-go at the end of each window */
} cs_keep;

/* Loops over time. */
typedef struct {
    void (*sweep)(const covsteer_problem *p, const cs_weight *terminal, cs_chain *chain,
                  cs_keep keep, cs_sources *sources, double *work);
    /* The mean and u_bar under `chain` and `eta`. Returns their cost. */
    double (*mean)(const covsteer_problem *p, const cs_chain *chain, const double *eta,
                   double *mean, double *u_bar, double *work);
    /* The gains on a source that enters at stage `first`, for each later stage, `stride` apart. */
    void (*respond)(const covsteer_problem *p, const cs_chain *chain, const double *eta, int first,
                    double *gains, size_t stride, double *work);
} cs_chain_kernels;

/* Loops over sources, one to a vector lane. */
typedef struct {
    int lanes;
    /* Sweeps each window back from its tail. */
    void (*windows)(const covsteer_problem *p, cs_sources *s, double *work);
    /* zeta and value for the first `blocks` blocks, and the roots U too if `factor`. */
    void (*excite)(const covsteer_problem *p, cs_sources *s, int blocks, bool factor, double *work);
    /* X, Y and their sum `covariance` with the terminal weight moved by Delta. Returns the change
     * of the cost-to-go, or NaN outside its domain. */
    double (*evaluate)(int n, cs_sources *s, const double *Delta, double *covariance, double *work);
    /* out[e][f] = sum over the first `columns` of X[e] Y[f] */
    void (*pairs)(int n, const cs_sources *s, int columns, double *out);
    /* eta for the best response to Delta. */
    void (*pull)(int n, cs_sources *s, const double *Delta, double *work);
    void (*state_gains)(const covsteer_problem *p, const cs_chain *chain, const cs_sources *s,
                        double *F, double *work);
    void (*window_gains)(const covsteer_problem *p, const cs_sources *s, double *K, double *work);
} cs_source_kernels;

typedef struct {
    const cs_chain_kernels *chain;
    const cs_source_kernels *source;
    cs_vector_level vectors;
} cs_kernels;

/* False when this processor or build lacks the path. */
bool cs_choose_kernels(covsteer_kernels path, int n, int m, cs_kernels *kernels);

/* Doubles of aligned work that a kernel needs, for each lane. */
static inline size_t cs_kernel_work(int n, int m) {
    size_t size = (size_t)n + (size_t)m + 1;
    return 12 * size * size;
}

const cs_chain_kernels *cs_chain_portable(int n, int m), *cs_chain_vector(int n, int m);
const cs_source_kernels *cs_source_portable(int n, int m), *cs_source_large_vector(int n, int m),
    *cs_source_vector(int n, int m), *cs_source_avx512(int n, int m);

#endif
