/* A factor of the curvature between stages, which guides the Krylov steps where they are many.
 *
 * With the mean's path held, each stage answers w with dK = M w and dV = N w. The residual is then
 * -(H M + N) w. H is a sum of squares over the stages, in dK and in the change p of the cost-to-go,
 * which runs backwards. So a Riccati sweep forwards, over packed matrices, inverts H M + N. That is
 * exact where the mean and the covariance separate, as they do under a fuel cost. It takes n^6 a
 * stage. */
#ifndef CS_COUPLING_H
#define CS_COUPLING_H

#include "linalg/symmetric.h"
#include "newton/system.h"

/* One stage's part of the factor. Rows are padded. */
typedef struct {
    size_t P, e, at; /* the entries of p, those of dK, and where those start */
    size_t width;    /* of a row over [p(t+1); dK] */
    double *map;     /* P such rows: p(t) */
    double *cross;   /* e rows over p(t+1): the Hessian between dK and that */
    double *gain;    /* likewise: how w answers it */
    double *M, *W;   /* e x e: dK for w in slacks, and that w for a residual. W starts as N. */
} cs_link;

static inline size_t cs_link_size(size_t n, size_t e) {
    size_t P = cs_packed_size(n);
    return P * cs_padded(P + e) + 2 * e * cs_padded(P) + cs_padded(2 * e * e);
}

/* Moves `memory` on to the next stage's. */
static inline cs_link cs_link_at(const cs_program *q, size_t t, double **memory) {
    cs_link l = {
        .P = cs_packed_size(q->n), .e = q->stages[t].count.entries, .at = q->stages[t].entry_at};
    l.width = cs_padded(l.P + l.e);
    l.map = cs_carve(memory, l.P * l.width);
    l.cross = cs_carve(memory, l.e * cs_padded(l.P));
    l.gain = cs_carve(memory, l.e * cs_padded(l.P));
    l.M = cs_carve(memory, cs_padded(2 * l.e * l.e));
    l.W = l.M + l.e * l.e;
    return l;
}

struct cs_coupling_kernels {
    void (*sweep)(const cs_system *s); /* given each M and N */
    /* The w that would remove a residual, up to its sign. Both are in slacks. */
    void (*solve)(const cs_system *s, const double *residual, double *w);
};

extern const cs_coupling_kernels cs_coupling_portable, cs_coupling_vector;

/* Doubles for one stage, and of work. Both are 0 for a problem that has no use for the factor. */
size_t cs_coupling_stage_size(const covsteer_problem *p, const cs_counts *count);
size_t cs_coupling_work(const covsteer_problem *p, const cs_counts *count);
void cs_coupling_layout(cs_system *s, size_t memory, bool vectors, cs_arena *arena);
/* Makes the factor if the last iteration's Krylov steps call for it, and sets `guided`. */
void cs_coupling_prepare(cs_system *s);

#endif
