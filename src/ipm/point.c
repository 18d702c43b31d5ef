/* The best response at a point, and how far that is from an answer. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

static void find_weights(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    const double *restrict theta = ipm->point.theta + q->total.rows, *restrict v = ipm->point.v;
    double *restrict K = ipm->K, *inverses = ipm->inverse_divisor;
    for (const cs_block *b = q->spreads, *end = b + q->total.spread_blocks; b < end; b++) {
        double inverse = 1 / (b->local < 0 ? 1 : b->ceiling > 0 ? b->ceiling : v[b->unknown]);
        *inverses++ = inverse;
        for (int i = 1; i < b->size; i++)
            *inverses++ = inverse;
    }
    for (size_t e = 0; e < q->total.entries; e++)
        K[e] = theta[e] * ipm->inverse_divisor[e];
}

void cs_row_room(cs_ipm *ipm, size_t t) {
    const cs_program *q = &ipm->program;
    const cs_stage *stage = q->stages + t;
    const double *z = ipm->point.z + t * q->width, *v = ipm->point.v + stage->local_at;
    const double *h = ipm->h + stage->row_at;
    double *restrict room = ipm->x.room + stage->row_at;
    for (size_t i = 0; i < stage->count.rows; i++) {
        const cs_row *row = stage->row + i;
        double sum = h[i] - cs_row_at(q, stage, i, z);
        if (row->count > 0)
            sum -= row->on_local[0] * v[row->local[0]];
        for (int k = 1; k < row->count; k++)
            sum -= row->on_local[k] * v[row->local[k]];
        room[i] = sum;
    }
}

static void find_room(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    const cs_feedback *f = &ipm->feedback;
    size_t rows = q->total.rows, entries = q->total.entries;
    double *restrict V = ipm->x.V + rows, *room = ipm->x.room;
    for (size_t t = 0; t <= q->T; t++)
        cs_row_room(ipm, t);
    cs_copy(entries, f->V, V);
    if (q->indefinite)
        cs_axpy(entries, f->temperature, f->Y, V);
    for (size_t e = 0; e < entries; e++)
        ipm->x.room[rows + e] = ipm->h[rows + e] - V[e] * ipm->inverse_divisor[e];
    for (const cs_block *b = q->spreads, *end = b + q->total.spread_blocks; b < end; b++)
        if (b->local >= 0 && b->order == 1)
            room[b->at] += ipm->point.v[b->unknown];
        else if (b->local >= 0)
            cs_packed_shift((size_t)b->order, ipm->point.v[b->unknown], room + b->at);
}

/* Lets the elastic blocks give. Returns the price of their excess. */
static double stretch(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double price = 0;
    bool all = q->version.elastic || q->version.sprung;
    for (size_t b = all ? 0 : q->total.mean_blocks - 1; b < cs_block_count(q); b++) {
        const cs_block *block = cs_block_at(q, b);
        size_t size = (size_t)block->size;
        double *room = ipm->x.room + block->at, *theta = ipm->point.theta + block->at;
        if (block->elasticity == 0)
            continue;
        price += q->version.elastic || block->cone != CS_ZERO
                     ? block->elasticity * cs_dot(size, theta, theta) / 2
                     : cs_dot(size, room, room) / (2 * block->elasticity);
        cs_axpy(size, block->elasticity, theta, room);
    }
    return price;
}

bool cs_ipm_evaluate(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    cs_feedback *f = &ipm->feedback;
    find_weights(ipm);
    f->temperature = ipm->point.all[CS_TEMPERATURE];
    if (!q->version.mean_only) {
        if (!cs_riccati_sweep(f, ipm->K, ipm->point.all[CS_NU], NULL))
            return false;
        cs_propagate(f, true);
    }
    find_room(ipm);
    ipm->mean_cost = cs_path_cost(q, ipm->point.z);
    double magnitude = 0, linear = cs_linear_cost(q, ipm->point.z, &magnitude);
    ipm->cancelled = magnitude - linear;
    ipm->cost = ipm->mean_cost + cs_dot(q->total.locals, q->price, ipm->point.v) + f->cost[0] +
                f->anchor_cost[0] + f->temperature * (f->cost[1] + f->anchor_cost[1]);
    ipm->objective = q->budget || q->version.elastic ? 0 : ipm->cost;
    ipm->x.distance = ipm->x.unrest = 0;
    bool soft = q->indefinite && q->problem->terminal == COVSTEER_SOFT;
    if (soft || q->version.elastic || q->version.sprung)
        ipm->objective += stretch(ipm);
    if (soft && !cs_transport_measure(q->spreads + q->total.spread_blocks - 1, &ipm->x))
        return false;
    ipm->objective += ipm->x.distance;
    return isfinite(ipm->objective + ipm->cost + cs_dot(q->total.entries, ipm->K, f->V));
}

/* Raises a deviation that the variance has outgrown, and keeps its weight. A slack above its s
 * would let s reach zero first, where the iteration jams. The rows take the infeasibility instead.
 */
static void outgrow(cs_ipm *ipm, const cs_block *block, double depth, double *s) {
    size_t size = (size_t)block->size, at = (size_t)block->at, e = at - ipm->program.total.rows;
    const cs_vectors *x = &ipm->x;
    double slack = x->slack[at];
    double raised = size == 1 ? slack / 2 + sqrt(slack * slack / 4 + x->V[at]) : *s - depth;
    for (size_t i = 0; i < size; i++) {
        x->theta[at + i] = ipm->K[e + i] * raised;
        ipm->inverse_divisor[e + i] = 1 / raised;
        x->room[at + i] = -x->V[at + i] / raised;
    }
    cs_packed_shift((size_t)block->order, *s = raised, x->room + at);
    if (size > 1)
        cs_copy(size, x->room + at, x->slack + at);
    else
        x->slack[at] = slack;
}

void cs_take_true_slacks(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    const cs_vectors *x = &ipm->x;
    for (size_t t = 0; t <= q->T; t++) {
        const cs_stage *stage = q->stages + t;
        for (size_t b = 0; b < stage->count.spread_blocks; b++) {
            const cs_block *block = stage->spreads + b;
            size_t size = (size_t)block->size, at = (size_t)block->at;
            if (block->cone == CS_ORTHANT && x->room[at] > CS_TRUE_SLACK * x->slack[at]) {
                x->slack[at] = x->room[at];
                continue;
            }
            if (block->cone == CS_ZERO || block->cone == CS_TRANSPORT)
                continue;
            cs_combine(size, 1, x->room + at, -CS_TRUE_SLACK, x->slack + at, q->work);
            double depth =
                size == 1 ? *q->work : cs_semidefinite.depth(block, q->work, q->work + size);
            if (size > 1 && depth == 0) {
                cs_copy(size, x->room + at, x->slack + at);
            } else if (block->local >= 0 && block->ceiling == 0 &&
                       -depth * ipm->inverse_divisor[at - q->total.rows] > CS_OUTGROWN) {
                double *s = ipm->point.v + stage->local_at + block->local, before = *s;
                outgrow(ipm, block, depth, s);
                for (size_t i = 0; i < stage->count.rows; i++)
                    for (int k = 0; k < stage->row[i].count; k++)
                        if (stage->row[i].local[k] == block->local)
                            x->room[stage->row_at + i] -= stage->row[i].on_local[k] * (*s - before);
            }
        }
    }
    double spare = pow(q->problem->rho, 2) - ipm->cost;
    if (q->budget && spare > CS_TRUE_SLACK * ipm->point.all[CS_SPARE])
        ipm->point.all[CS_SPARE] = spare;
}

double cs_ipm_magnitude(const cs_ipm *ipm) {
    return ipm->objective + (ipm->program.budget ? 0 : ipm->cancelled);
}

double cs_ipm_size(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    const covsteer_problem *p = q->problem;
    double size = fmax(fabs(ipm->objective), CS_CANCELLED * cs_ipm_magnitude(ipm));
    if (q->indefinite && p->terminal == COVSTEER_SOFT)
        return size + CS_DISTANCE_ROUNDING / ipm->monitor->settings.tolerance * ipm->x.weight *
                          cs_trace(p->n, p->Sigma_d);
    return size + (q->version.elastic ? 0 : CS_LEAST_OBJECTIVE * ipm->scale);
}

void cs_true_room(cs_ipm *ipm, size_t t, double *room) {
    const cs_program *q = &ipm->program;
    const cs_stage *stage = q->stages + t;
    double *work = room + stage->count.rows, *spare = cs_carve(&work, stage->count.locals);
    cs_zero(stage->count.locals, spare);
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        if (block->local < 0)
            continue;
        size_t order = (size_t)block->order;
        double variance = ipm->x.V[block->at];
        if (order > 1) {
            cs_unpack(order, ipm->x.V + block->at, work + order);
            cs_eigen(block->order, work + order, work, NULL, work + order * (order + 1));
            variance = work[order - 1];
        }
        spare[block->local] =
            ipm->point.v[stage->local_at + block->local] - (variance > 0 ? sqrt(variance) : 0);
    }
    for (size_t i = 0; i < stage->count.rows; i++) {
        room[i] = ipm->x.room[stage->row_at + i];
        for (int k = 0; k < stage->row[i].count; k++)
            room[i] += stage->row[i].on_local[k] * spare[stage->row[i].local[k]];
    }
}

/* As the final check does, this holds a row against its bound, and against its unit at most. */
static double violation_at(cs_ipm *ipm, size_t t) {
    const cs_program *q = &ipm->program;
    const cs_stage *stage = q->stages + t;
    double *room = q->work, *work = room + stage->count.rows, worst = 0;
    cs_true_room(ipm, t, room);
    for (size_t b = 0; b < stage->count.mean_blocks; b++) {
        const cs_block *block = stage->means + b;
        if ((block->elasticity > 0 && !q->version.sprung) ||
            cs_cone_of(block)->depth(block, room + block->first, work) == 0)
            continue;
        for (int i = 0; i < block->size; i++) {
            int lead = block->cone == CS_SECOND_ORDER ? 0 : i;
            double size = block->priced ? 1 : fabs(q->h[block->at + lead]);
            if (size < CS_LEAST_EXTENT)
                size =
                    fmax(fabs(cs_dot(q->width, stage->a + (size_t)(block->first + lead) * q->width,
                                     ipm->point.z + t * q->width)),
                         CS_LEAST_EXTENT);
            room[block->first + i] /= size > 1 ? 1 : size;
        }
        double depth = cs_cone_of(block)->depth(block, room + block->first, work);
        worst = -depth <= worst ? worst : -depth;
    }
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        if (block->local < 0)
            worst = fmax(worst, -cs_cone_of(block)->depth(block, ipm->x.room + block->at, work));
    }
    return worst;
}

bool cs_is_at_price(const cs_ipm *ipm, const cs_stage *stage, size_t row, const double *theta) {
    if (stage->row[row].count == 0)
        return false;
    double price =
        ipm->point.all[CS_NU] * ipm->program.price[cs_excess_at(stage, stage->row + row)];
    return price > 0 && 2 * theta[stage->row_at + row] > price;
}

void cs_stage_supply(const cs_ipm *ipm, const cs_stage *stage, const double *theta, double *supply,
                     double *fixed) {
    cs_zero(stage->count.locals, supply);
    cs_zero(stage->count.locals, fixed);
    for (size_t i = 0; i < stage->count.rows; i++) {
        const cs_row *row = stage->row + i;
        bool at_price = ipm->program.problem->has_prices && cs_is_at_price(ipm, stage, i, theta);
        for (int k = 0; k < row->count; k++) {
            supply[row->local[k]] += row->on_local[k] * theta[stage->row_at + i];
            fixed[row->local[k]] += at_price ? row->on_local[k] * theta[stage->row_at + i] : 0;
        }
    }
}

/* The largest share by which a deviation's weight needs more than its rows pay, where those can pay
 * no more. The need is at most 2 sqrt(tr theta K.V / s). */
static double unpaid_at(const cs_ipm *ipm, size_t t) {
    const cs_program *q = &ipm->program;
    const cs_stage *stage = q->stages + t;
    double *supply = q->work, *fixed = supply + stage->count.locals, most = 0;
    cs_stage_supply(ipm, stage, ipm->point.theta, supply, fixed);
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++) {
        if (b->local < 0 || 2 * fixed[b->local] <= supply[b->local])
            continue;
        size_t e = (size_t)b->at - q->total.rows;
        double paid =
            cs_dot((size_t)b->size, ipm->K + e, ipm->x.V + b->at) * ipm->inverse_divisor[e];
        double need = 2 * sqrt(cs_packed_trace((size_t)b->order, ipm->point.theta + b->at) * paid);
        most = fmax(most, need / supply[b->local] - 1);
    }
    return most;
}

void cs_ipm_measure(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    const double *head = ipm->point.all;
    ipm->gap = cs_dot(cs_entry_count(q), ipm->point.theta, ipm->point.slack) +
               head[CS_TEMPERATURE] * (double)ipm->feedback.inputs + head[CS_NU] * head[CS_SPARE];
    ipm->violation = NAN;
    ipm->unpaid = 0;
    /* A convex program has no use for it before the gap closes. */
    if (q->version.elastic ||
        (!q->indefinite && !ipm->monitor->settings.callback && !ipm->monitor->limited &&
         ipm->gap > fmax(CS_NEARLY_CLOSED, ipm->monitor->settings.tolerance) * cs_ipm_size(ipm)))
        return;
    ipm->violation = q->budget ? fmax(ipm->cost / pow(q->problem->rho, 2) - 1, 0) : 0;
    for (size_t t = 0; t <= q->T; t++)
        ipm->violation = fmax(ipm->violation, violation_at(ipm, t));
    for (size_t t = 0; q->problem->has_prices && !q->indefinite && t <= q->T; t++)
        ipm->unpaid = fmax(ipm->unpaid, unpaid_at(ipm, t));
}
