#include "answer/policy.h"

#include "answer/absorb.h"
#include "linalg/dense.h"

#include "linalg/tolerances.h"

#include <math.h>

void cs_candidate_layout(cs_candidate *c, const covsteer_problem *p, size_t lanes,
                         cs_arena *arena) {
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    c->u = cs_take(arena, T * m);
    c->x = cs_take(arena, (T + 1) * n);
    c->F = cs_take(arena, T * m * n);
    c->gains = cs_take(arena, T * lanes * m * n);
}

/* Whether input a is no more than rounding at every stage, in its mean and its deviation. */
static bool is_idle(const cs_ipm *ipm, size_t a) {
    const cs_program *q = &ipm->program;
    double least = CS_IDLE_INPUT * q->extent[a];
    for (size_t t = 0; t < q->T; t++)
        if (!(fabs(ipm->point.z[t * q->width + a]) <= least))
            return false;
    for (const cs_lq_node *node = ipm->feedback.nodes; node < cs_node_at(&ipm->feedback, q->T, 0);
         node++) {
        double deviation = 0;
        for (size_t i = 0; node->sources && i < q->n; i++)
            deviation += fabs(node->J[a * q->width + q->m + i]) *
                         sqrt(node->Sigma[i * cs_state_width(q) + i]);
        if (!(deviation <= least))
            return false;
    }
    return true;
}

/* A fuel cost can leave an input unused. It then has no size to hold a limit of zero against, so it
 * is made exactly zero. */
static void clear_idle_inputs(cs_candidate *c, const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    size_t n = q->n, m = q->m;
    for (size_t a = 0; a < m; a++) {
        if (!is_idle(ipm, a))
            continue;
        for (size_t t = 0; t < q->T; t++) {
            c->u[t * m + a] = 0;
            cs_zero(n, c->F + (t * m + a) * n);
        }
        for (size_t node = 0; node < q->T * ipm->feedback.lanes; node++)
            cs_zero(n, c->gains + (node * m + a) * n);
    }
}

void cs_candidate_take(cs_candidate *c, const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    for (size_t t = 0; t <= q->T; t++) {
        cs_copy(t < q->T ? q->m : 0, ipm->point.z + t * q->width, c->u + t * q->m);
        cs_copy(q->n, ipm->point.z + t * q->width + q->m, c->x + t * q->n);
    }
    cs_regulator_gains(&ipm->regulator, c->F);
    cs_feedback_gains(&ipm->feedback, c->gains);
    if (q->problem->has_norm_cost)
        clear_idle_inputs(c, ipm);
}

static const double STIRRED = 0.3;

/* A state that does not vary in every direction cannot absorb all of the random inputs `xi`. The
 * gains that it leaves are often a saddle, with none on a source that could supply the rest. So
 * each direction that does vary gets a drawn share of them, up to STIRRED. Along the others the
 * gains may have grown without limit, to no effect but on rounding, and become those of `calm`
 * unless that is NULL. Returns whether the state is of that kind. */
static bool stir(const cs_program *q, const double *root, const double *xi, const double *calm,
                 double *F, uint32_t *random, double *work) {
    int n = q->problem->n, m = q->problem->m;
    double *turn = cs_carve(&work, q->n * q->n), *inverse = cs_carve(&work, q->n * q->n);
    int seen = cs_split_seen(n, n, root, turn, inverse, work);
    if (seen == n)
        return false;
    if (calm) {
        double *states = cs_carve(&work, q->n * q->n);
        cs_mul(CS_NN, seen, n, n, turn, root, states);
        cs_axpy(q->m * q->n, -1, calm, F);
        cs_mul(CS_NT, seen, m, n, states, F, work);
        cs_copy(q->m * q->n, calm, F);
        cs_gemm(CS_TN, m, n, seen, 1, work, inverse, 1, F);
    }
    for (size_t e = 0; e < (size_t)seen * q->m; e++)
        cs_gemm(CS_TN, m, n, 1, STIRRED * cs_jitter(random), xi + e % q->m * q->m,
                inverse + e / q->m * q->n, 1, F);
    return true;
}

/* One node of that. `root` is of the covariance that its state has under the new gains. */
static void absorb_node(const cs_ipm *ipm, size_t t, cs_lq_node *node, const double *root,
                        const double *calm, double *F, double *next, double *variances,
                        uint32_t *random, double *work) {
    const cs_program *q = &ipm->program;
    const covsteer_problem *p = q->problem;
    size_t n = q->n, m = q->m;
    /* Responses to independent units of randomness: n of the state, and m of xi. */
    double *x = cs_carve(&work, (n + m) * n), *u = cs_carve(&work, (n + m) * m);
    cs_zero((n + m) * n, x);
    cs_copy(n * n, root, x);
    if (node->controlled) {
        cs_mul(CS_NT, p->n, p->m, p->n, x, F, u);
        for (size_t e = 0; e < m * m; e++)
            u[n * m + e] = sqrt(ipm->feedback.temperature) * node->J[e % m * q->width + e / m];
        for (size_t e = 0; e < (n + m) * m; e++)
            variances[e % m] += u[e] * u[e];
        cs_feedback_from_rows(p, (int)t, p->n + p->m, x, u, F, F, work);
        node->starved = stir(q, root, u + n * m, calm, F, random, work);
    }
    double *closed = cs_carve(&work, n * n);
    cs_copy(n * n, cs_at(p->clean_A, (int)t), closed);
    cs_gemm(CS_NN, p->n, p->n, p->m, 1, cs_at(p->clean_B, (int)t), F, 1, closed);
    cs_carry(p->n, root, closed, next, work);
}

void cs_candidate_absorb(cs_candidate *c, const cs_ipm *ipm, double *variances, double *work) {
    const cs_program *q = &ipm->program;
    const cs_feedback *f = &ipm->feedback;
    size_t n = q->n, m = q->m, size = f->lanes * n * n;
    double *roots[] = {q->work, q->work + size};
    uint32_t random = 1;
    cs_zero(m, variances);
    cs_zero(size, roots[0]);
    for (size_t t = 0; t < q->T; t++) {
        double *now = roots[t & 1], *next = roots[!(t & 1)];
        cs_zero(size, next);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            if (node->entered) {
                cs_copy(n * n, cs_source_root(q->problem, (int)t), work);
                cs_absorb_rows((int)n, (int)n, now + lane * n * n, work);
            }
            if (node->sources)
                absorb_node(ipm, t, node, now + lane * n * n,
                            f->lanes == 1 ? c->F + t * m * n : NULL,
                            c->gains + (t * f->lanes + lane) * m * n,
                            next + (size_t)node->next * n * n, variances, &random, work);
        }
    }
    for (size_t a = 0; a < m; a++)
        variances[a] = (double)m * variances[a] + pow(CS_LEAST_SCALE * q->extent[a], 2);
    const cs_lq_node *last = cs_node_at(f, q->T, 0);
    for (size_t i = 0; i < n; i++)
        variances[m + i] =
            (double)n * ((last->sources ? last->Sigma[i * cs_state_width(q) + i] : 0) +
                         CS_LEAST_SCALE * q->problem->Sigma_d[i * n + i]);
}

static void write_gains(const cs_candidate *c, cs_ipm *ipm, cs_jury *jury) {
    const covsteer_problem *p = jury->solution->problem;
    size_t size = (size_t)p->m * (size_t)p->n, lanes = ipm->feedback.lanes;
    if (jury->gains.F) {
        cs_copy((size_t)p->T * size, c->gains, jury->gains.F);
        return;
    }
    for (size_t t = 0; jury->gains.steady && t < (size_t)p->T; t++) {
        const double *late = cs_late_gain(&ipm->feedback, c->gains, t);
        cs_copy(size, late ? late : c->F + t * size, jury->gains.steady + t * size);
    }
    for (int j = 0; j < p->T; j++) {
        /* A source in a window moves on by a lane at each stage. */
        size_t lane = cs_first_lane(p, j);
        cs_gains_from_feedback(&jury->gains, p, j, c->gains + ((size_t)j * lanes + lane) * size,
                               (lanes + (lane > 0)) * size, jury->work);
    }
}

void cs_candidate_write(const cs_candidate *c, cs_ipm *ipm, cs_jury *jury,
                        const double *predicted) {
    const cs_program *q = &ipm->program;
    covsteer_solution *s = jury->solution;
    write_gains(c, ipm, jury);
    cs_copy(q->T * q->m, c->u, s->u_bar);
    cs_copy((q->T + 1) * q->n, c->x, s->mean);
    jury->mean_cost = ipm->mean_cost;
    cs_identity((int)q->n, 1, q->work);
    /* The mean's own gains leave an idle input at zero. A price on its rounding would keep a convex
     * program's gap open. */
    bool own = !jury->gains.F || (q->problem->has_prices && !q->indefinite);
    cs_measure(jury, &(cs_plan){.k = c->u, .F = own ? c->F : c->gains, .path = c->x}, q->work,
               predicted);
}
