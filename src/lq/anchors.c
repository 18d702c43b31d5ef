/* Charges for leaving earlier gains, which turn random inputs into feedback. */
#include "lq/feedback.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* An anchor charges for an input's departure relative to its own variance, and this many times as
 * much for its effect relative to the variances of x(T). */
static const double ON_EFFECT = 3;
/* The factor by which a grip tightens in one round. */
static const double TIGHTER = 300;

/* `P` weighs x(t+1) by what it does to x(T) under the gains, and `earlier` gets that for x(t). */
static void anchor_node(const cs_program *q, int t, const cs_lq_node *node, const double *F,
                        const double *variances, const double *P, double *earlier, double *work) {
    const covsteer_problem *p = q->problem;
    size_t n = q->n, m = q->m;
    double *closed = cs_carve(&work, n * n), *effect = cs_carve(&work, m * m);
    cs_copy(n * n, cs_at(p->clean_A, t), closed);
    cs_gemm(CS_NN, p->n, p->n, p->m, 1, cs_at(p->clean_B, t), F, 1, closed);
    cs_congruence_t(p->n, p->n, closed, P, earlier, work);
    cs_congruence_t(p->n, p->m, cs_at(p->clean_B, t), P, effect, work);
    for (size_t a = 0; a < m; a++) {
        double *row = node->anchor + a * q->width;
        cs_zero(q->width, row);
        row[a] = sqrt(1 / variances[a] + ON_EFFECT * fabs(effect[a * m + a]));
        cs_scale(n, -row[a], F + a * n, row + m);
    }
}

/* What a node's anchor charges for its random inputs, at unit temperature. */
static double random_charge(const cs_feedback *f, const cs_lq_node *node) {
    size_t m = f->program->m, width = f->program->width;
    double sum = 0;
    for (size_t a = 0; a < m; a++)
        sum += pow(node->anchor[a * width + a], 2) *
               cs_dot(m, node->J + a * width, node->J + a * width);
    return sum;
}

/* An anchor charges as much for new feedback as for a random input of the same effect. So a starved
 * node would go on supplying what only others can turn into feedback. Its grip is tightened, and
 * so is that of the starved nodes after it, which would be next. */
static void tighten_grips(cs_feedback *f, double temperature) {
    const cs_program *q = f->program;
    double *blocked = f->work, *next = blocked + f->lanes;
    cs_zero(f->lanes, next);
    for (size_t t = 0; t < q->T; t++) {
        cs_copy(f->lanes, next, blocked);
        cs_zero(f->lanes, next);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources || !node->controlled)
                continue;
            if (node->starved &&
                (blocked[lane] > 0 || temperature * random_charge(f, node) > CS_SURE_EDGE_SHARE)) {
                node->grip *= TIGHTER;
                next[node->next] = 1;
            }
            cs_scale(q->m * q->width, sqrt(node->grip), node->anchor, node->anchor);
        }
    }
}

void cs_feedback_anchor(cs_feedback *f, const double *gains, const double *variances,
                        double temperature) {
    const cs_program *q = f->program;
    size_t n = q->n, square = n * n, size = f->lanes * square;
    double *last = f->work + (q->T & 1) * size;
    cs_zero(square, last);
    for (size_t i = 0; i < n; i++)
        last[i * n + i] = 1 / variances[q->m + i];
    for (size_t t = q->T; t-- > 0;)
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (node->sources)
                anchor_node(q, (int)t, node, gains + (t * f->lanes + lane) * q->m * n, variances,
                            f->work + !(t & 1) * size + (size_t)node->next * square,
                            f->work + (t & 1) * size + lane * square, f->work + 2 * size);
        }
    tighten_grips(f, temperature);
}

void cs_feedback_let_go(cs_feedback *f) {
    for (size_t i = 0; i < (f->program->T + 1) * f->lanes; i++)
        f->nodes[i].grip = 1;
}
