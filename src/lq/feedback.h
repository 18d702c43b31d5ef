/* The gains' best response to a weight K on each block of a program's spreads, and the covariances
 * that it gives.
 *
 * Sources of randomness that meet the same gains share a *lane*. With full history there is one.
 * With a truncated one, lane 0 has x(0) and the sources whose window reaches the end, lane 1 those
 * whose window has closed, and lane 2 + k the source that entered k stages ago. A *node* is one
 * lane at one stage.
 *
 * On an unstable plant a window must cancel the growing modes, and what rounding leaves of them
 * grows in lane 1. *Late* inputs hold that down. They are priced so high that they do nothing else.
 *
 * With S the Hessian of a node's cost-to-go in u, its input is u = F x + S^(-1/2) xi. A policy has
 * xi = 0. The barrier that keeps S definite under a negative weight draws xi at random, with the
 * `temperature` as its variance. */
#ifndef CS_FEEDBACK_H
#define CS_FEEDBACK_H

#include "form/program.h"
#include "platform/vectors.h"

typedef struct {
    int sources;          /* that it carries; 0 for a node that is not in use */
    int next;             /* its lane at the next stage */
    bool controlled;      /* the inputs may answer it */
    bool starved;         /* under the anchors' gains, its state does not vary in every direction */
    bool entered;         /* this stage's source joins it */
    double *J;            /* m rows: u, over [xi; x] */
    double *Gt, *Ct;      /* n + m rows: x(t+1) and C z, as columns over [xi; x] */
    double *on_x, *on_xi; /* the same as rows over x and over xi, with those of x(t+1) padded */
    double *Sigma;        /* n rows over x: Cov x, random inputs included */
    double
        *change; /* of the cost-to-go in a product with the curvature: m rows over x, m over xi */
    double *anchor; /* m rows over z: u - F x in units, for an earlier F */
    double grip;    /* what the anchor's charge is multiplied by */
    double *V, *Y;  /* rows over the outputs, whose product estimates the curvature */
} cs_lq_node;

enum { CS_SHARED_LANE, CS_OPEN_LANE, CS_NEWEST_LANE };

typedef struct cs_feedback cs_feedback;

typedef struct {
    bool (*sweep)(cs_feedback *f, const double *K, double nu, const double *ridge);
    void (*propagate)(cs_feedback *f);
    void (*curvature)(cs_feedback *f, const double *dK, double *dV);
    void (*final_curvature)(cs_feedback *f, const double *frame, double *products);
} cs_feedback_kernels;

struct cs_feedback {
    const cs_program *program;
    cs_feedback_kernels kernels;
    size_t lanes, most_outputs;
    cs_lq_node *nodes; /* `lanes` at each stage */
    double *memory, *work;
    size_t inputs;      /* the entries of xi, over all nodes */
    double temperature; /* set by the caller */
    double pull;        /* likewise: the anchors' weight, as a part of the cost */
    double late_price;  /* likewise: relative to a timely input; 0 if there are no late ones */

    /* What cs_propagate finds, each with xi = 0 and from xi of unit variance. */
    double *V, *Y; /* packed, for each block */
    double cost[2], anchor_cost[2];

    bool newton; /* the Gramians and what the curvature needs are found too */

    /* Found only while `watch` is set. */
    bool watch;
    double value; /* nu cost + K V, as the sweep sees it */
    double *peak; /* the largest variance of each entry of z */
};

static inline cs_lq_node *cs_node_at(const cs_feedback *f, size_t t, size_t lane) {
    return f->nodes + t * f->lanes + lane;
}

size_t cs_lane_count(const covsteer_problem *p);
/* Doubles of `memory` for one stage, and of `work` for the largest. */
size_t cs_feedback_stage_size(const covsteer_problem *p, const cs_counts *count);
size_t cs_feedback_work(const covsteer_problem *p, const cs_counts *count);
void cs_feedback_layout(cs_feedback *f, const cs_program *q, const cs_counts *most, size_t memory,
                        cs_vector_level vectors, cs_arena *arena);
/* Lays the nodes out for the program as it now stands. The same program keeps its anchors. */
void cs_feedback_bind(cs_feedback *f);

/* The Riccati sweep for nu times the cost, the weights K and, unless NULL, about `ridge` on each
 * entry of z. False where no minimum exists. */
static inline bool cs_riccati_sweep(cs_feedback *f, const double *K, double nu,
                                    const double *ridge) {
    return f->kernels.sweep(f, K, nu, ridge);
}
/* The covariances under the last sweep's gains, and with `newton` all that its system needs. */
static inline void cs_propagate(cs_feedback *f, bool newton) {
    f->newton = newton || f->program->indefinite;
    f->kernels.propagate(f);
}
/* The change of V + temperature Y when K changes by dK: minus the curvature H times dK. */
static inline void cs_curvature(cs_feedback *f, const double *dK, double *dV) {
    f->kernels.curvature(f, dK, dV);
}
/* The part of H that takes a weight on C x(T) to Cov C x(T), on packed matrices, where `frame`
 * holds the n rows of C over z. Work: as many doubles again, after H. */
void cs_final_curvature(cs_feedback *f, const double *frame, double *H);

/* Anchors each node at a gain, laid out as by cs_feedback_gains, given the variances that
 * cs_candidate_absorb finds. Grips tighten on starved nodes whose inputs were random at this
 * `temperature`, and stay so until cs_feedback_let_go. */
void cs_feedback_anchor(cs_feedback *f, const double *gains, const double *variances,
                        double temperature);
void cs_feedback_let_go(cs_feedback *f);
/* The m x n gain of each node before the last stage. */
void cs_feedback_gains(const cs_feedback *f, double *F);
/* Of those gains, the one at stage t that answers what no source accounts for, or NULL. */
const double *cs_late_gain(const cs_feedback *f, const double *gains, size_t t);
/* The lane that source j enters. */
size_t cs_first_lane(const covsteer_problem *p, int j);

cs_feedback_kernels cs_feedback_portable(const cs_program *q),
    cs_feedback_vector(const cs_program *q), cs_feedback_avx512(const cs_program *q);

#endif
