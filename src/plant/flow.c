/* A continuous plant is integrated by Dormand and Prince's pair of orders 5 and 4, together with
 *
 *     d[A B]/dt = J [A B] + [0 df/du],     dW/dt = J W + W J' + the intensity,     J = df/dx.
 *
 * Each stage takes equal steps, and keeps their number while that will do. So its result is smooth
 * in the point, which an iteration over paths needs more than it needs the fewest steps. */
#include "plant/flow.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/keys.h"
#include "platform/clock.h"

enum { STAGES = 7, MOST_NUMBERS = 1 << 17 };
/* A lenient run gives up on a stage that is not finite in this many steps. */
enum { LENIENT_STEPS = 16 };

/* The last row is the step itself, and its rate starts the next. */
static const double TABLEAU[STAGES][STAGES - 1] = {
    {0},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
static const double ERROR_WEIGHTS[STAGES] = {
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

void cs_flow_layout(cs_flow *flow, const covsteer_problem *p, size_t wanted, cs_detail most,
                    cs_arena *arena) {
    size_t n = (size_t)p->n, width = n + (size_t)p->m, size = cs_flow_size(p, most);
    size_t fit = 1 + MOST_NUMBERS / (STAGES * size), count = wanted < fit ? wanted : fit;
    *flow = (cs_flow){.problem = p, .capacity = count, .most_steps = CS_MOST_STEPS};
    flow->unit = cs_take(arena, width);
    flow->fine = cs_take(arena, n);
    flow->legs = cs_take_bytes(arena, count * sizeof *flow->legs);
    flow->active = cs_take_bytes(arena, count * sizeof *flow->active);
    flow->z = cs_take(arena, count * width);
    flow->result = cs_take(arena, count * size);
    flow->rates = cs_take(arena, count * size * STAGES);
    flow->trial = cs_take(arena, count * size);
    flow->points = cs_take(arena, count * width);
    flow->f = cs_take(arena, count * n);
    flow->G = cs_take(arena, most ? count * n * width : 0);
    flow->work = cs_take(arena, cs_model_work(p));
}

void cs_flow_take_units(cs_flow *flow, const covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    for (size_t j = 0; j < n + m; j++) {
        size_t size = j < n ? n : m, i = j < n ? j : j - n;
        const double *mean = j < n ? s->mean : s->u_bar;
        const double *covariance = j < n ? s->covariance : s->input_covariance;
        double low = INFINITY, high = -INFINITY, variance = 0;
        for (size_t t = 0; t < T + (j < n); t++) {
            low = fmin(low, mean[t * size + i]);
            high = fmax(high, mean[t * size + i]);
            variance = fmax(variance, covariance[(t * size + i) * size + i]);
        }
        double unit = fmax(high - low + sqrt(variance), CS_LEAST_SCALE * fabs(high));
        flow->unit[j] = unit > 0 ? unit : 1;
        double last = j < n ? CS_DEVIATIONS_IN_UNIT * sqrt(covariance[(T * n + i) * n + i]) : 0;
        if (j < n)
            flow->fine[j] = fmax(last > 0 ? fmin(last, flow->unit[j]) : flow->unit[j],
                                 CS_LEAST_EXTENT * flow->unit[j]);
    }
}

/* The model at the active points. */
static covsteer_code evaluate(cs_flow *flow, size_t count, const double *points, cs_detail detail,
                              covsteer_error *error) {
    covsteer_code code = cs_evaluate_model(flow->problem, count, points, flow->unit, flow->f,
                                           detail ? flow->G : NULL, flow->work, error);
    flow->broken = code != COVSTEER_OK;
    return code;
}

static covsteer_code check_values(const cs_flow *flow, size_t k, const double *z, cs_detail detail,
                                  covsteer_error *error) {
    const covsteer_problem *p = flow->problem;
    size_t n = (size_t)p->n, slopes = detail ? n * (n + (size_t)p->m) : 0;
    if (!cs_all_finite(n, flow->f + k * n))
        return cs_blame_model(p, "the model returned NaN or infinity", z, error);
    if (!cs_all_finite(slopes, flow->G + k * slopes))
        return cs_blame_model(p, "the model's derivatives are NaN or infinite", z, error);
    return COVSTEER_OK;
}

static const double *noise_at(const covsteer_problem *p, int t) {
    return cs_at(cs_key_part(p, COVSTEER_W, CS_CLEANED), t);
}

static covsteer_code run_discrete(cs_flow *flow, size_t count, cs_detail detail,
                                  covsteer_error *error) {
    const covsteer_problem *p = flow->problem;
    size_t n = (size_t)p->n, width = n + (size_t)p->m, columns = cs_flow_columns(p, detail);
    CS_TRY(evaluate(flow, count, flow->z, detail, error));
    for (size_t k = 0; k < count; k++) {
        double *to = flow->result + k * cs_flow_size(p, detail);
        CS_TRY(check_values(flow, k, flow->z + k * width, detail, error));
        cs_copy(n, flow->f + k * n, to);
        for (size_t i = 0; detail && i < n; i++) {
            cs_copy(width, flow->G + (k * n + i) * width, to + n + i * columns);
            cs_copy(columns - width, noise_at(p, flow->legs[k].stage) + i * n,
                    to + n + i * columns + width);
        }
    }
    return COVSTEER_OK;
}

/* ---- In continuous time ---- */

/* The rate of M, which is [A B] or [A B W], where the model has the derivatives G. */
static void find_rate(const covsteer_problem *p, size_t columns, const double *G,
                      const double *intensity, const double *M, double *rate) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_zero(n * columns, rate);
    for (size_t i = 0; i < n; i++, G += n + m) {
        cs_copy(m, G + n, rate + i * columns + n);
        for (size_t j = 0; j < n; j++)
            if (G[j] != 0)
                cs_axpy(columns, G[j], M + j * columns, rate + i * columns);
    }
    double *W = rate + n + m;
    for (size_t i = 0; columns > n + m && i < n; i++)
        for (size_t j = 0; j <= i; j++)
            W[i * columns + j] = W[j * columns + i] =
                W[i * columns + j] + W[j * columns + i] + intensity[i * n + j];
}

static double step_of(const cs_flow *flow, size_t k) {
    return cs_step_length(flow->problem, flow->legs[k].stage) / flow->legs[k].steps;
}

/* Sets `trial` and rate `s` of the active legs. A leg whose values are not finite gets an infinite
 * error, and stays at its start. `error` then says where, in case more steps do not help. */
static covsteer_code take_rates(cs_flow *flow, size_t count, int s, cs_detail detail,
                                covsteer_error *error) {
    const covsteer_problem *p = flow->problem;
    size_t n = (size_t)p->n, width = n + (size_t)p->m, size = cs_flow_size(p, detail);
    for (size_t a = 0; a < count; a++) {
        size_t k = flow->active[a];
        double *trial = flow->trial + k * size, h = step_of(flow, k);
        cs_copy(size, flow->result + k * size, trial);
        for (int j = 0; j < s; j++)
            cs_axpy(size, h * TABLEAU[s][j], flow->rates + (k * STAGES + (size_t)j) * size, trial);
        if (!isinf(flow->legs[k].error) && !cs_all_finite(n, trial)) {
            (void)cs_blame_model(p, "the plant overflows within a stage that starts",
                                 flow->z + k * width, error);
            flow->legs[k].error = INFINITY;
        }
        cs_copy(width, flow->z + k * width, flow->points + a * width);
        cs_copy(isinf(flow->legs[k].error) ? 0 : n, trial, flow->points + a * width);
    }
    CS_TRY(evaluate(flow, count, flow->points, detail, error));
    for (size_t a = 0; a < count; a++) {
        size_t k = flow->active[a];
        double *rate = flow->rates + (k * STAGES + (size_t)s) * size;
        if (check_values(flow, a, flow->points + a * width, detail, error)) {
            if (s == 0)
                return COVSTEER_ERROR_INPUT;
            flow->legs[k].error = INFINITY;
        }
        cs_copy(n, flow->f + a * n, rate);
        if (detail)
            find_rate(p, cs_flow_columns(p, detail), flow->G + a * n * width,
                      noise_at(p, flow->legs[k].stage), flow->trial + k * size + n, rate + n);
    }
    return COVSTEER_OK;
}

/* Takes the step, and adds its error. */
static void finish_step(cs_flow *flow, size_t k, cs_detail detail) {
    const covsteer_problem *p = flow->problem;
    size_t n = (size_t)p->n, size = cs_flow_size(p, detail), columns = cs_flow_columns(p, detail);
    double *rates = flow->rates + k * STAGES * size, *y = flow->result + k * size, worst = 0;
    double *e = flow->trial + k * size, h = step_of(flow, k);
    cs_copy(size, e, y);
    cs_zero(size, e);
    for (size_t s = 0; s < STAGES; s++)
        cs_axpy(size, h * ERROR_WEIGHTS[s], rates + s * size, e);
    cs_copy(size, rates + (STAGES - 1) * size, rates);
    for (size_t i = 0; i < n; i++) {
        worst = cs_max(worst, fabs(e[i]) / (flow->fine[i] + CS_LEAST_SCALE * fabs(y[i])));
        for (size_t j = 0, at = n + i * columns; detail && j < n + (size_t)p->m; j++, at++)
            worst = cs_max(worst,
                           fabs(e[at]) * flow->unit[j] /
                               (CS_SLOPE_LEEWAY * (flow->unit[i] + fabs(y[at]) * flow->unit[j])));
        size_t own = n + i * columns + n + (size_t)p->m + i;
        double deviation = flow->fine[i] / CS_DEVIATIONS_IN_UNIT;
        if (detail == CS_WITH_NOISE)
            worst = cs_max(worst, fabs(e[own]) /
                                      (CS_SLOPE_LEEWAY * (fabs(y[own]) + deviation * deviation)));
    }
    flow->legs[k].error += cs_all_finite(size, y) ? worst / flow->accuracy : INFINITY;
}

static void begin_leg(cs_flow *flow, size_t k, cs_detail detail) {
    const covsteer_problem *p = flow->problem;
    size_t n = (size_t)p->n, size = cs_flow_size(p, detail);
    double *y = flow->result + k * size;
    cs_zero(size, y);
    cs_copy(n, flow->z + k * (n + (size_t)p->m), y);
    for (size_t i = 0; detail && i < n; i++)
        y[n + i * (cs_flow_columns(p, detail) + 1)] = 1;
    flow->legs[k].error = 0;
}

static covsteer_code integrate(cs_flow *flow, size_t count, cs_detail detail,
                               covsteer_error *error) {
    for (int step = 0; count > 0; step++) {
        if ((flow->late = flow->deadline > 0 && cs_now() > flow->deadline))
            return cs_refuse(error, "dynamics", "the time is up");
        for (int s = step > 0; s < STAGES; s++)
            CS_TRY(take_rates(flow, count, s, detail, error));
        size_t left = 0;
        for (size_t a = 0; a < count; a++) {
            size_t k = flow->active[a];
            finish_step(flow, k, detail);
            if (step + 1 < flow->legs[k].steps && !isinf(flow->legs[k].error))
                flow->active[left++] = k;
        }
        count = left;
    }
    return COVSTEER_OK;
}

/* The error of a stage falls with the fourth power of its steps. */
static int steps_for(const cs_flow *flow, const cs_leg *leg) {
    return (int)fmin(ceil(leg->steps * fmin(1.15 * sqrt(sqrt(leg->error)), 4)), flow->most_steps);
}

static bool needs_more(const cs_flow *flow, const cs_leg *leg) {
    bool hopeless = flow->lenient && isinf(leg->error) && leg->steps >= LENIENT_STEPS;
    return leg->error > 1 && leg->steps < flow->most_steps && !hopeless;
}

static covsteer_code guess_leg(cs_flow *flow, size_t k, cs_detail detail, covsteer_error *error) {
    size_t size = cs_flow_size(flow->problem, detail);
    flow->legs[k].steps = 1;
    flow->active[0] = k;
    flow->guessed = true;
    begin_leg(flow, k, detail);
    CS_TRY(take_rates(flow, 1, 0, detail, error));
    cs_axpy(size, step_of(flow, k), flow->rates + k * STAGES * size, flow->result + k * size);
    return COVSTEER_OK;
}

static covsteer_code run_continuous(cs_flow *flow, size_t count, cs_detail detail,
                                    covsteer_error *error) {
    const covsteer_problem *p = flow->problem;
    for (bool first = true;; first = false) {
        size_t active = 0;
        for (size_t k = 0; k < count; k++) {
            cs_leg *leg = flow->legs + k;
            if (!first && !needs_more(flow, leg))
                continue;
            leg->steps = first ? leg->steps : steps_for(flow, leg);
            begin_leg(flow, k, detail);
            flow->active[active++] = k;
        }
        if (active == 0)
            break;
        CS_TRY(integrate(flow, active, detail, error));
    }
    for (size_t k = 0; k < count; k++) {
        cs_leg *leg = flow->legs + k;
        if (isinf(leg->error) && flow->lenient)
            CS_TRY(guess_leg(flow, k, detail, error));
        if (isinf(leg->error))
            return COVSTEER_ERROR_INPUT;
        if ((flow->stiff = leg->error * flow->accuracy > CS_ROUGH_FLOW))
            return cs_blame_model(p, "the plant is too stiff for its dt, in the stage that starts",
                                  flow->z + k * (size_t)(p->n + p->m), error);
        int enough = steps_for(flow, leg);
        if (flow->accuracy > CS_SMOOTH_FLOW && enough < leg->steps)
            leg->steps = enough > 0 ? enough : 1;
        else if (2 * enough < leg->steps)
            leg->steps = 1 + enough;
    }
    return COVSTEER_OK;
}

covsteer_code cs_flow_run(cs_flow *flow, size_t count, cs_detail detail, covsteer_error *error) {
    flow->stiff = flow->late = false;
    cs_describe(error, "dynamics", "the plant overflows within a stage");
    return (isnan(flow->problem->dt) ? run_discrete : run_continuous)(flow, count, detail, error);
}
