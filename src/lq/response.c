#include "lq/response.h"

#include "linalg/dense.h"

#include <math.h>

void cs_chain_layout(cs_chain *chain, const covsteer_problem *p, cs_arena *arena) {
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    chain->F = cs_take(arena, T * m * n);
    chain->N = cs_take(arena, T * m * n);
    chain->k = cs_take(arena, T * m);
    chain->S = cs_take(arena, T * m * m);
    chain->Y = cs_take(arena, n * n);
    chain->Z = cs_take(arena, n * n);
}

void cs_weight_layout(cs_weight *weight, int n, cs_arena *arena) {
    weight->rows = cs_take(arena, 3 * (size_t)n * n);
    weight->weights = cs_take(arena, 2 * (size_t)n);
}

void cs_weight_set(cs_weight *weight, int n, const double *frame, const double *Lambda,
                   double *work) {
    size_t w = (size_t)n, nn = w * w;
    double *root = cs_carve(&work, 2 * nn), *values = weight->weights;
    weight->count = n;
    cs_copy(nn, Lambda, root);
    if (!cs_cholesky(n, root)) {
        cs_eigen(n, Lambda, values, root, work);
        for (size_t i = 0; i < w; i++) {
            cs_scale(w, sqrt(fmax(-values[i], 0)), root + i * w, root + nn + i * w);
            cs_scale(w, sqrt(fmax(values[i], 0)), root + i * w, root + i * w);
        }
        if (values[0] < 0)
            weight->count = 2 * n;
    }
    for (int i = 0; i < weight->count; i++)
        weight->weights[i] = i < n ? 1 : -1;
    cs_mul(CS_NN, weight->count, n, n, root, frame, weight->rows);
    cs_copy(nn, frame, weight->rows + w * (size_t)weight->count);
}

void cs_response_layout(cs_response *r, const covsteer_problem *p, cs_kernels kernels, double *work,
                        cs_arena *arena) {
    size_t n = (size_t)p->n, m = (size_t)p->m, lanes = (size_t)kernels.source->lanes;
    size_t blocks = (size_t)p->T / lanes + 1, slots = blocks * lanes;
    size_t signs = p->terminal == COVSTEER_HARD ? 1 : 2, packed = n * (n + 1) / 2;
    cs_sources *s = &r->sources;
    r->problem = p;
    r->kernels = kernels;
    r->work = work;
    s->lanes = (int)lanes;
    s->blocks = (int)blocks;
    s->rows = cs_take_aligned(arena, slots * (signs + 1) * n * n);
    s->weights = cs_take_aligned(arena, slots * signs * n);
    s->U = cs_take_aligned(arena, slots * n * n);
    s->zeta = cs_take_aligned(arena, slots * n * n);
    s->value = cs_take_aligned(arena, slots * 2);
    s->eta = cs_take_aligned(arena, slots * n * n);
    s->stride = ((slots + CS_SPARE_COLUMNS + 7) / 8 | 1) * 8; /* odd, so rows share no cache set */
    s->X = cs_take_aligned(arena, packed * s->stride);
    s->Y = cs_take_aligned(arena, packed * s->stride);
    if (cs_truncated(p)) {
        s->window_gains = cs_take_aligned(arena, slots * (size_t)cs_depth(p) * 2 * m * n);
    }
    s->live = cs_take_bytes(arena, blocks * sizeof *s->live);
    cs_chain_layout(&r->chain, p, arena);
    cs_weight_layout(&r->terminal, p->n, arena);
    r->frame = cs_take(arena, n * n);
    r->centre = cs_take(arena, n * n);
    r->lead_U = cs_take(arena, n * n);
}

static void gather(size_t count, size_t lanes, const double *from, double *to) {
    for (size_t e = 0; e < count; e++)
        to[e] = from[e * lanes];
}

void cs_source_get(const cs_sources *s, double *array, int n, int j, double *to) {
    size_t nn = (size_t)n * n;
    gather(nn, (size_t)s->lanes, cs_source_at(s, array, nn, j), to);
}

void cs_source_put(const cs_sources *s, double *array, int n, int j, const double *from) {
    size_t nn = (size_t)n * n;
    double *to = cs_source_at(s, array, nn, j);
    for (size_t e = 0; e < nn; e++)
        to[e * (size_t)s->lanes] = from ? from[e] : 0;
}

void cs_source_transition(const cs_sources *s, int n, int j, double *Z) {
    size_t nn = (size_t)n * n, before = (size_t)s->count * n, lanes = (size_t)s->lanes;
    gather(nn, lanes, cs_source_at(s, s->rows, before + nn, j) + before * lanes, Z);
}

/* A source without variance must not bound the domain, or carry in the NaN of having left it. */
static void silence(cs_sources *s, int n, int j) {
    size_t lanes = (size_t)s->lanes, count = (size_t)s->count, size = (count + n) * n;
    for (size_t e = 0; e < size; e++)
        cs_source_at(s, s->rows, size, j)[e * lanes] = 0;
    for (size_t e = 0; e < count; e++)
        cs_source_at(s, s->weights, count, j)[e * lanes] = 0;
    cs_source_put(s, s->U, n, j, NULL);
}

static bool silent(const covsteer_problem *p, int j) {
    return cs_all_zero((size_t)p->n * p->n, cs_source_root(p, j));
}

/* A source's inputs include those of every later source with full history, and x(0)'s always do.
 * Without x(0), no window includes the others, and the one with most authority stands for them. */
static int choose_lead(const covsteer_problem *p, cs_sources *s, double *Y) {
    int lead = 0;
    for (; lead < p->T && silent(p, lead); lead++)
        silence(s, p->n, lead);
    if (lead == 0 || !cs_truncated(p))
        return lead;
    double most = 0;
    for (int j = lead; j < p->T; j++) {
        if (silent(p, j))
            silence(s, p->n, j);
        cs_source_get(s, s->U, p->n, j, Y);
        if (cs_trace(p->n, Y) > most) {
            most = cs_trace(p->n, Y);
            lead = j;
        }
    }
    return lead;
}

static bool total_value(cs_response *r) {
    const cs_sources *s = &r->sources;
    r->value = 0;
    for (size_t b = 0; b < (size_t)s->blocks; b++)
        for (size_t i = 0; i < (size_t)s->lanes; i++)
            r->value += s->value[2 * b * (size_t)s->lanes + i];
    return isfinite(r->value);
}

static void choose_live(cs_response *r, double negligible) {
    cs_sources *s = &r->sources;
    bool all = r->lead > 0 && cs_truncated(r->problem);
    s->live_count = 0;
    for (int b = 0; b < s->blocks; b++) {
        double variance = 0;
        for (size_t i = 0; i < (size_t)s->lanes; i++)
            variance += s->value[(2 * (size_t)b + 1) * (size_t)s->lanes + i];
        if (all || !(variance <= negligible) || b == r->lead / s->lanes)
            s->live[s->live_count++] = b;
    }
}

bool cs_response_centre(cs_response *r, double negligible) {
    const covsteer_problem *p = r->problem;
    cs_sources *s = &r->sources;
    cs_weight_set(&r->terminal, p->n, r->frame, r->centre, r->work);
    if (p->terminal == COVSTEER_HARD && r->terminal.count > p->n)
        return false;
    s->count = r->terminal.count;
    if (cs_truncated(p)) {
        r->kernels.chain->sweep(p, &r->terminal, &r->chain, CS_KEEP_TAILS, s, r->work);
        r->kernels.source->windows(p, s, r->work);
    }
    r->kernels.chain->sweep(p, &r->terminal, &r->chain,
                            cs_truncated(p) ? CS_KEEP_FIRST : CS_KEEP_ALL, s, r->work);
    r->lead = choose_lead(p, s, r->work);
    r->kernels.source->excite(p, s, s->blocks, true, r->work);
    cs_source_get(s, s->U, p->n, r->lead, r->lead_U);
    choose_live(r, negligible);

    double n = p->n, m = p->m, steps = p->T * (cs_truncated(p) ? cs_depth(p) + 1.0 : 1.0);
    r->flops += steps * n * n * ((p->has_Q ? 6 : 4) * n + 12 * m) + p->T * 2.3 * n * n * n;
    return total_value(r);
}

bool cs_response_restart(cs_response *r) {
    if (r->lead > 0 || silent(r->problem, 0))
        return false;
    r->kernels.source->excite(r->problem, &r->sources, 1, false, r->work);
    return total_value(r);
}

double cs_response_evaluate(cs_response *r, const double *Delta, double *covariance) {
    double n = r->problem->n;
    r->flops += 7 * n * n * n * r->sources.live_count * r->sources.lanes;
    return r->value +
           r->kernels.source->evaluate(r->problem->n, &r->sources, Delta, covariance, r->work);
}

/* The size of Y Delta, for the lead's Gramian at the centre and now. */
double cs_response_magnification(const cs_response *r, const double *Delta) {
    const cs_sources *s = &r->sources;
    size_t n = (size_t)r->problem->n, column = (size_t)(r->lead % s->lanes);
    for (int k = 0; s->live[k] != r->lead / s->lanes; k++)
        column += (size_t)s->lanes;
    double sum = 0;
    for (size_t i = 0, e = 0; i < n; e += n - i, i++) {
        double gramian = s->Y[e * s->stride + column];
        for (size_t k = 0; k <= i; k++)
            gramian += r->lead_U[k * n + i] * r->lead_U[k * n + i];
        sum += gramian * fabs(Delta[i * n + i]);
    }
    return sum;
}
