#include "sequence/allocation.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

/* The first price buys the whole risk for at least this share of the cost. */
static const double LEAST_WORTH = 1e-5;
/* A step changes the price, and the last one the shares, by at most this factor. */
static const double MOST_REPRICING = 10;
/* The risks fall with a power of the price from the least to 1. Without a guide it is the middling.
 */
static const double LEAST_SLOPE = 0.2, MIDDLING_SLOPE = 0.5;
/* A row that is clear of its spring waits at this share of an even split. Further out, the spring
 * would be too soft to catch it. */
static const double RESTING_SHARE = 0.1;
/* Shares can be fixed only from risks within this many times the whole. */
static const double MOST_EXCESS = 2;

static size_t count_of(const cs_allocation *a) {
    return (size_t)a->whole->rows * (size_t)cs_term_stages(a->whole);
}

static int index_of(const cs_allocation *a, int row) {
    return row == 0 ? a->index : a->extra + row - 1;
}

void cs_allocation_layout(cs_allocation *a, const cs_term *whole, covsteer_solver *convex,
                          int index, int extra, cs_arena *arena) {
    *a = (cs_allocation){.whole = whole, .convex = convex, .index = index, .extra = extra};
    a->quantiles = cs_take(arena, count_of(a));
    a->compliances = cs_take(arena, count_of(a));
    a->shares = cs_take(arena, count_of(a));
}

/* ---- The distribution: Gaussian, or Cantelli's bound ---- */

static double tail(const cs_term *c, double q) {
    return c->any_distribution ? 1 / (1 + q * q) : erfc(q * M_SQRT1_2) / 2;
}

static double density(const cs_term *c, double q) {
    return c->any_distribution ? 2 * q / pow(1 + q * q, 2) : exp(-q * q / 2) / sqrt(2 * M_PI);
}

/* How fast the density's logarithm falls, or somewhat more. */
static double decay(const cs_term *c, double q) {
    return c->any_distribution ? 3 / q : fmax(q, 1);
}

/* Where the density is `ratio` times that at q. */
static double denser(const cs_term *c, double q, double ratio) {
    return c->any_distribution ? q / cbrt(ratio) : sqrt(fmax(q * q - 2 * log(ratio), 0));
}

/* ---- One row at one stage ---- */

typedef struct {
    cs_term *term; /* of the convex problem */
    int k;         /* the stage, from its first */
    const double *a;
    double bound;
} place;

static place place_at(const cs_allocation *a, size_t e) {
    const cs_term *c = a->whole;
    int row = (int)e / cs_term_stages(c), k = (int)e % cs_term_stages(c);
    return (place){a->convex->solution->problem->terms + index_of(a, row), k,
                   cs_at(c->slots[CS_MATRIX], k) + (size_t)row * (size_t)c->cols,
                   cs_at(c->slots[CS_BOUND], k)[row]};
}

typedef struct {
    double room, deviation;
    double z; /* the room in deviations; far out for a row without variance that holds */
} reading;

static reading read_row(const cs_allocation *a, place at, double *work) {
    const cs_term *c = a->whole;
    size_t cols = (size_t)c->cols;
    cs_signal_moments z = cs_moments_of(a->convex->solution, c->on, c->first + at.k, work);
    double mean = cs_dot(cols, at.a, z.mean), variance = 0;
    for (size_t j = 0; j < cols; j++)
        variance += at.a[j] != 0 ? at.a[j] * cs_dot(cols, z.covariance + j * cols, at.a) : 0;
    reading r = {at.bound - mean, sqrt(fmax(variance, 0)), INFINITY};
    double noise = CS_ROOM_ROUNDING * (fabs(at.bound) + fabs(mean));
    if (r.deviation > 0 || r.room < -noise)
        r.z = (r.room + noise) / r.deviation;
    return r;
}

static void pose(place at, double bound, double quantile) {
    *cs_at(at.term->slots[CS_BOUND], at.k) = bound;
    *cs_at(at.term->slots[CS_QUANTILES], at.k) = quantile;
}

void cs_relax_allocation(cs_allocation *a) {
    a->price = a->last_price = 0;
    for (size_t e = 0; e < count_of(a); e++) {
        place at = place_at(a, e);
        cs_copy((size_t)a->whole->cols, at.a, cs_at(at.term->slots[CS_MATRIX], at.k));
        pose(at, at.bound, a->quantiles[e] = a->whole->quantile);
        a->compliances[e] = 0;
        a->shares[e] = a->whole->risk / (double)count_of(a);
        if (at.k == 0)
            at.term->compliance = a->compliances + e;
    }
}

static double multiplier_at(const cs_allocation *a, place at) {
    const cs_ipm *ipm = &a->convex->course.ipm;
    const cs_stage *stage = ipm->program.stages + at.term->first + at.k;
    const cs_block *b = stage->means;
    while (b->constraint != at.term - ipm->program.problem->terms)
        b++;
    return ipm->point.theta[b->at] / stage->row[b->first].unit;
}

/* Where a row's risk would be worth what its multiplier pays. */
static double paid_quantile(const cs_allocation *a, size_t e, reading r) {
    double q = a->quantiles[e], paid = multiplier_at(a, place_at(a, e)) * r.deviation;
    return denser(a->whole, q, fmax(paid, 0) / (a->price * density(a->whole, q)));
}

/* At the optimum, the multipliers times the deviations add up to the price times the densities. */
static double first_price(const cs_allocation *a, double scale, double *work) {
    const cs_term *c = a->whole;
    double paid = 0, share = c->risk / sqrt((double)count_of(a));
    for (size_t e = 0; e < count_of(a); e++)
        paid += multiplier_at(a, place_at(a, e)) * read_row(a, place_at(a, e), work).deviation;
    return fmax(paid * share / density(c, cs_side_quantile(c, share)), LEAST_WORTH * scale) /
           c->risk;
}

/* By the secant of the logarithms, while the risks stay on one side of the whole. Returns the
 * factor. */
static double move_price(cs_allocation *a, double total) {
    bool lags = a->last_price > 0 && a->last_total * total > 0;
    double slope = lags ? (a->last_total - total) / log(a->price / a->last_price) : 1;
    double step = total / (slope > 0 ? fmin(fmax(slope, LEAST_SLOPE), 1) : MIDDLING_SLOPE);
    a->last_price = a->price;
    a->last_total = total;
    a->price *= exp(fmin(fmax(step, -log(MOST_REPRICING)), log(MOST_REPRICING)));
    return a->price / a->last_price;
}

/* Of the quantile that a pushed row has and the one that it pays for, the nearer is the shorter
 * Newton step. */
static double next_quantile(const cs_allocation *a, size_t e, reading r) {
    double q = a->quantiles[e];
    return r.z >= q ? r.z : fmax(fmin(paid_quantile(a, e, r), q), r.z);
}

double cs_reprice(cs_allocation *a, double scale, double *work) {
    const cs_term *c = a->whole;
    double even = c->risk / (double)count_of(a), taken = 0, expected = 0;
    double resting = cs_side_quantile(c, RESTING_SHARE * even);
    double most = cs_side_quantile(c, CS_SPARE_RISK * even);
    bool first = a->price == 0;
    if (first)
        a->price = first_price(a, scale, work);
    for (size_t e = 0; e < count_of(a); e++) {
        reading r = read_row(a, place_at(a, e), work);
        double q = a->quantiles[e], own = r.z > 0 ? tail(c, r.z) : 0.5;
        bool clear = r.z > q + 1 / decay(c, q);
        q = first   ? fmin(paid_quantile(a, e, r), resting)
            : clear ? fmin(r.z, resting)
                    : next_quantile(a, e, r);
        a->quantiles[e] = fmin(fmax(q, c->quantile), most);
        a->compliances[e] = r.deviation;
        taken += own;
        expected += clear ? own : tail(c, a->quantiles[e]);
    }
    double aim = (1 - CS_SPARE_RISK) * c->risk, worth = a->price * c->risk / scale;
    double total = log(fmax(expected / aim, CS_SPARE_RISK));
    double factor = first || (total < 0 && worth < CS_STATIONARY) ? 1 : move_price(a, total);
    for (size_t e = 0; e < count_of(a); e++) {
        place at = place_at(a, e);
        double q = a->quantiles[e];
        if (q < resting)
            q = a->quantiles[e] = fmax(denser(c, q, pow(factor, -MIDDLING_SLOPE)), c->quantile);
        double reach = a->compliances[e] / decay(c, q);
        a->compliances[e] *= reach / (a->price * density(c, q));
        pose(at, at.bound - reach, q);
    }
    if (worth > CS_DEAREST)
        return INFINITY;
    return first || taken > MOST_EXCESS * aim ? 1 : fmin(worth, 1) * fabs(1 - taken / aim);
}

bool cs_fix_shares(cs_allocation *a, double *work) {
    const cs_term *c = a->whole;
    double sum = 0;
    for (size_t e = 0; e < count_of(a); e++) {
        reading r = read_row(a, place_at(a, e), work);
        sum += a->shares[e] = r.z > 0 ? tail(c, r.z) : 0.5;
    }
    double factor = fmin(MOST_REPRICING, (1 - CS_SPARE_RISK / 2) * c->risk / sum);
    double spare = ((1 - CS_ROOM_ROUNDING) * c->risk - factor * sum) / (double)count_of(a);
    for (size_t e = 0; e < count_of(a); e++) {
        place at = place_at(a, e);
        a->shares[e] = factor * a->shares[e] + spare;
        a->compliances[e] = 0;
        pose(at, at.bound, a->quantiles[e] = cs_side_quantile(c, a->shares[e]));
    }
    return factor >= 1;
}

/* The user's arrays have the rows within the stages. */
static size_t by_stage(const cs_allocation *a, size_t e) {
    size_t stages = (size_t)cs_term_stages(a->whole);
    return e % stages * (size_t)a->whole->rows + e / stages;
}

void cs_report_shares(const cs_allocation *a, cs_term_result to, double *work) {
    for (size_t e = 0; e < count_of(a); e++) {
        reading r = read_row(a, place_at(a, e), work);
        double q = cs_side_quantile(a->whole, a->shares[e]);
        to.share[by_stage(a, e)] = a->shares[e];
        to.margin[by_stage(a, e)] = r.room - q * r.deviation;
    }
}

void cs_report_row_multipliers(const cs_allocation *a, cs_term_result to) {
    size_t rows = (size_t)a->whole->rows, stages = (size_t)cs_term_stages(a->whole);
    for (size_t e = 0; e < count_of(a); e++) {
        size_t row = e / stages, k = e % stages, at = by_stage(a, e);
        const cs_term_result *from = a->convex->solution->terms + index_of(a, (int)row);
        to.multiplier[at] = from->multiplier[k];
        to.mean_weight[at] = from->mean_weight[k];
        to.covariance_weight[at * rows + row] = from->covariance_weight[k];
    }
}
