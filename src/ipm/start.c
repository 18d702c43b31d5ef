/* The first point: the least-cost path, slacks of about a unit, and centred multipliers whose gap
 * is the size of the objective. A loose bound gets a large slack and a tiny multiplier. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

/* In the units of each row. */
static const double LEAST_SLACK = 1, LEAST_DEVIATION = 0.1;
/* The first gap, in units of the cost's scale. It grows with the square of the worst violation, as
 * the cost of mending that does. */
static const double LEAST_GAP = 3, GAP_PER_VIOLATION = 30, MOST_GAP = 100;
/* The same in units of what a known weight makes of the target, which the scale leaves out. */
static const double GAP_PER_WORTH = 5;
/* mu buys at least this excess, so that a row that has to break need not push its way there. */
static const double LEAST_EXCESS = 0.1;
/* A variance of this many times its bound is too far out to start from. */
static const double TOO_WIDE = 3;
enum { MOST_RAISES = 20 };

/* A deviation starts well inside the room that its rows leave, or that mu buys at their price. It
 * is never lowered. */
static void start_deviations(cs_ipm *ipm, size_t t, double mu) {
    const cs_program *q = &ipm->program;
    const cs_stage *stage = q->stages + t;
    double *v = ipm->point.v + stage->local_at, *fits = q->work;
    for (size_t l = 0; l < stage->count.locals; l++)
        fits[l] = INFINITY;
    for (size_t i = 0; i < stage->count.rows; i++) {
        const cs_row *row = stage->row + i;
        if (row->count == 0)
            continue;
        double room = q->h[stage->row_at + i] - cs_row_at(q, stage, i, ipm->point.z + t * q->width);
        double price = q->price[cs_excess_at(stage, row)];
        if (price > 0)
            room = fmax(room, mu > 0 ? 3 * mu / (ipm->point.all[CS_NU] * price) : 0);
        for (int k = 0; k < row->count - (price > 0); k++)
            fits[row->local[k]] = cs_min(fits[row->local[k]], room / (3 * row->on_local[k]));
    }
    for (size_t l = 0; l < stage->count.locals; l++)
        if (q->price[stage->local_at + l] == 0)
            v[l] = cs_max(v[l], cs_max(fits[l], LEAST_DEVIATION));
}

/* An excess p starts on the central path, where mu / p and mu / (room + p) add up to its price. A
 * norm cost has only the second. */
static void start_excesses(cs_ipm *ipm, size_t t, double mu) {
    const cs_program *q = &ipm->program;
    const cs_stage *stage = q->stages + t;
    const double *price = q->price + stage->local_at;
    double *v = ipm->point.v + stage->local_at;
    for (size_t l = 0; l < stage->count.locals; l++)
        v[l] = price[l] > 0 ? 0 : v[l];
    cs_row_room(ipm, t);
    for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++) {
        bool round = b->cone == CS_SECOND_ORDER;
        for (int i = 0; i < cs_priced_rows(b); i++) {
            const cs_row *row = stage->row + b->first + i;
            const double *own = ipm->x.room + b->at + i;
            int excess = row->local[row->count - 1];
            double room = *own - (round ? sqrt(cs_dot((size_t)b->size - 1, own + 1, own + 1)) : 0);
            double least = mu / (ipm->point.all[CS_NU] * price[excess]);
            double more = cs_is_norm_cost(q, b)
                              ? 0
                              : least * least / (hypot(least, room / 2) + fabs(room) / 2);
            v[excess] = least + more + fmax(-room, 0);
        }
    }
}

/* A soft spring's slack is mostly its own stretch. */
static double least_slack(const cs_program *q, const cs_block *b, double mu) {
    double least = b->priced ? 0 : LEAST_SLACK;
    return q->version.sprung ? fmax(least, sqrt(b->elasticity * mu)) : least;
}

/* Adds the known weight to a hard target's multiplier, and takes the slack that is centred on it.
 */
static void start_at_weight(cs_ipm *ipm, const cs_block *target, double mu) {
    const cs_program *q = &ipm->program;
    int n = target->order;
    double *work = q->work, *K = cs_carve(&work, q->n * q->n),
           *slack = cs_carve(&work, q->n * q->n);
    cs_congruence(n, n, q->problem->Sigma_d_root, ipm->known_weight, K, work);
    for (size_t i = 0; i < q->n; i++)
        K[i * q->n + i] += mu;
    if (isnan(cs_invert(n, K, slack, work)))
        return;
    cs_scale(q->n * q->n, mu, slack, slack);
    cs_pack(q->n, K, ipm->x.theta + target->at);
    cs_pack(q->n, slack, ipm->x.slack + target->at);
}

void cs_centre(cs_ipm *ipm, double mu) {
    const cs_program *q = &ipm->program;
    cs_vectors *x = &ipm->x;
    double *head = ipm->point.all;
    head[CS_NU] = q->version.elastic ? CS_ELASTIC_COST * mu * fmax(ipm->degree, 1) / q->scale
                  : q->budget        ? cs_first_nu(q->problem) * mu * ipm->degree / ipm->scale
                                     : 1;
    head[CS_TEMPERATURE] = q->indefinite ? mu : 0;
    head[CS_SPARE] = q->budget ? pow(q->problem->rho, 2) / 2 : 0;
    for (size_t t = 0; t <= q->T; t++) {
        const cs_stage *stage = q->stages + t;
        const double *v = ipm->point.v + stage->local_at;
        start_deviations(ipm, t, mu);
        if (q->problem->has_prices)
            start_excesses(ipm, t, mu);
        cs_row_room(ipm, t);
        for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++)
            cs_cone_of(b)->start(b, x, least_slack(q, b, mu), mu);
        for (size_t b = 0; b < stage->count.spread_blocks; b++) {
            const cs_block *block = stage->spreads + b;
            x->room[block->at] = block->local < 0 ? 1 : v[block->local];
            /* A random input that only its deviation weighs has the variance s times the slack. */
            if (block->local >= 0 && q->indefinite)
                x->room[block->at] /= 2 * block->order;
            cs_cone_of(block)->start(block, x, 0, mu);
            if (ipm->known_weight && block->constraint == CS_TARGET)
                start_at_weight(ipm, block, mu);
        }
    }
}

/* Moves each deviation clear of its variance. Returns whether any had to. */
static bool clear_deviations(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    bool moved = false;
    for (size_t t = 0; t <= q->T; t++)
        for (size_t b = 0; b < q->stages[t].count.spread_blocks; b++) {
            const cs_block *block = q->stages[t].spreads + b;
            if (block->local < 0)
                continue;
            double *s = ipm->point.v + q->stages[t].local_at + block->local;
            double variance = cs_packed_trace((size_t)block->order, ipm->x.V + block->at);
            double need = block->ceiling > 0 ? variance / block->ceiling : sqrt(variance);
            if (*s < need) {
                *s = 2 * need;
                moved = true;
            }
        }
    return moved;
}

/* The largest variance in the units of a bound on it. */
static double widest(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double most = 0;
    for (size_t b = 0; b < q->total.spread_blocks; b++) {
        const cs_block *block = q->spreads + b;
        size_t order = (size_t)block->order;
        for (size_t i = 0; block->local < 0 && block->cone != CS_TRANSPORT && i < order; i++)
            most = fmax(most, ipm->x.V[(size_t)block->at + cs_packed_at(order, i, i)]);
    }
    return most;
}

/* The sum of the logarithms of an exact target's variances, where they fall far short. */
static double shortfall(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    if (!q->indefinite)
        return 0;
    const cs_block *block = q->spreads + q->total.spread_blocks - 1;
    double sum = 0;
    for (size_t i = 0; block->cone == CS_ZERO && i < q->n; i++)
        sum -= log(fmin(
            10 * ipm->x.V[(size_t)block->at + cs_packed_at(q->n, i, i)] + CS_LEAST_VARIANCE, 1));
    return sum;
}

static double first_scale(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    if (q->version.elastic)
        return 1;
    return q->budget ? cs_first_nu(q->problem) * pow(q->problem->rho, 2) : q->scale;
}

static double first_mu(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double worst = 0;
    for (size_t t = 0; t <= q->T; t++) {
        start_deviations(ipm, t, 0);
        cs_row_room(ipm, t);
    }
    for (const cs_block *b = q->means; b < q->means + q->total.mean_blocks; b++)
        if (!b->priced)
            worst = fmax(worst, -cs_cone_of(b)->depth(b, ipm->x.room + b->at, q->work));
    double mu = fmin(MOST_GAP, LEAST_GAP + GAP_PER_VIOLATION * worst * worst) * ipm->scale /
                fmax(ipm->degree, 1);
    if (ipm->known_weight)
        mu = fmax(mu, GAP_PER_WORTH * cs_dot(q->n * q->n, ipm->known_weight, q->problem->Sigma_d) /
                          fmax(ipm->degree, 1));
    for (size_t l = 0; !q->budget && l < q->total.locals; l++)
        mu = fmax(mu, LEAST_EXCESS * q->price[l]);
    return mu;
}

/* The multipliers are raised while that still brings a covariance towards its bound or target, or
 * the objective is far above their gap. */
static bool find_centre(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double mu = first_mu(ipm), last_width = INFINITY, last_lack = INFINITY;
    for (int i = 0;; i++) {
        cs_centre(ipm, mu);
        if (!cs_ipm_evaluate(ipm))
            return false;
        if (i == MOST_RAISES)
            return true;
        double width = widest(ipm), lack = shortfall(ipm);
        bool moved = clear_deviations(ipm);
        bool narrows = width > TOO_WIDE && (width < 0.9 * last_width || mu < ipm->scale);
        bool widens = lack > 0 && lack < last_lack - 1;
        bool costly = !q->budget && cs_ipm_magnitude(ipm) > 10 * mu * ipm->degree;
        if (!q->version.elastic && (narrows || widens || costly))
            mu *= 10;
        else if (!moved)
            return true;
        last_width = width;
        last_lack = lack;
    }
}

bool cs_begin_run(cs_ipm *ipm) {
    if (cs_loosen_fixed(ipm) && !cs_ipm_evaluate(ipm))
        return false;
    cs_take_true_slacks(ipm);
    cs_ipm_measure(ipm);
    ipm->best_objective = ipm->record = INFINITY;
    ipm->damping_level = ipm->idle_steps = 0;
    ipm->least_violation = INFINITY;
    ipm->delicate = ipm->warm = false;
    ipm->system.pair_count = ipm->system.last_pairs[false] = ipm->system.last_pairs[true] = 0;
    ipm->system.error = 0;
    ipm->last_length = ipm->borne_out = ipm->remaining = 1;
    ipm->drift = ipm->travelled = ipm->milestone = 0;
    return true;
}

bool cs_ipm_start(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    cs_zero(CS_POINT_HEAD, ipm->point.all);
    cs_zero(CS_POINT_HEAD, ipm->step.all);
    cs_copy((q->T + 1) * q->width, ipm->path, ipm->point.z);
    cs_set_bounds(ipm);
    cs_zero(q->total.locals, ipm->point.v);
    ipm->scale = first_scale(ipm);
    ipm->x.floor = CS_FIRST_VARIANCE;
    if (!find_centre(ipm))
        return false;
    if (q->indefinite && !q->budget && !q->version.elastic)
        ipm->scale = fmax(ipm->scale, cs_ipm_magnitude(ipm));
    return cs_begin_run(ipm);
}
