/* Generated code (export/c_source.c) does the same operations in the same order. */
#include "run/controller.h"

#include "linalg/dense.h"
#include "model/error.h"
#include "model/measurement.h"
#include "platform/library.h"

#include <math.h>
#include <stdlib.h>

size_t cs_controller_memory(const covsteer_solution *solution) {
    const covsteer_problem *p = solution->problem;
    if (p->sensor.rows > 0) /* the offset from the mean, the estimate, the prior, the innovation */
        return 3 * (size_t)p->n + p->sensor.rows;
    int vectors = solution->form == COVSTEER_FORM_STATE     ? 1
                  : solution->form == COVSTEER_FORM_HISTORY ? p->T
                                                            : 2 + cs_depth(p);
    return (size_t)vectors * p->n;
}

/* y += G x */
static inline void add_product(const cs_controller *c, int rows, int cols, const double *G,
                               const double *x, double *y) {
    for (int i = 0; !c->single && i < rows; i++) {
        double sum = y[i];
        for (int j = 0; j < cols; j++)
            sum += G[i * cols + j] * x[j];
        y[i] = sum;
    }
    for (int i = 0; c->single && i < rows; i++) {
        float sum = (float)y[i];
        for (int j = 0; j < cols; j++)
            sum += (float)G[i * cols + j] * (float)x[j];
        y[i] = sum;
    }
}

static void subtract(const cs_controller *c, int n, const double *x, const double *y, double *out) {
    for (int i = 0; i < n; i++)
        out[i] = c->single ? (float)x[i] - (float)y[i] : x[i] - y[i];
}

static void copy(int n, const double *from, double *to) {
    for (int i = 0; i < n; i++)
        to[i] = from[i];
}

/* The next state, were there no disturbance. */
static void predict(const cs_controller *c, const double *x, const double *u, double *next) {
    const covsteer_problem *p = c->solution->problem;
    copy(p->n, cs_at(p->c, c->t), next);
    add_product(c, p->n, p->n, cs_at(p->A, c->t), x, next);
    add_product(c, p->n, p->m, cs_at(p->B, c->t), u, next);
}

static void clip(cs_controller *c, double *u) {
    if (!CS_IN_LIBRARY || !c->limits)
        return;
    copy(c->limits->m, u, cs_controller_unclipped(c));
    (c->single ? cs_clip_in_float : cs_clip)(c->limits, c->t, u);
}

/* The history form's gains recover the disturbances as if each input had been applied in full. So
 * they see x less what clipping did to it: lost(t + 1) = A lost(t) + B (u - unclipped). */
static void feed_back_history(cs_controller *c, const double *x, double *u) {
    const covsteer_solution *s = c->solution;
    const covsteer_problem *p = s->problem;
    int n = p->n, m = p->m;
    size_t t = (size_t)c->t, size = (size_t)m * n;
    double *offset = c->memory + t * n, *unclipped = cs_controller_unclipped(c);
    double *lost = unclipped + m, *cut = lost + n, *next = cut + m;
    subtract(c, n, x, s->mean + t * n, offset);
    if (c->limits)
        subtract(c, n, offset, lost, offset);
    for (size_t tau = 0; tau <= t; tau++)
        add_product(c, m, n, s->H + (t * p->T + tau) * size, c->memory + tau * n, u);
    if (!c->limits)
        return;
    clip(c, u);
    subtract(c, m, u, unclipped, cut);
    cs_zero(n, next);
    add_product(c, n, n, cs_at(p->A, c->t), lost, next);
    add_product(c, n, m, cs_at(p->B, c->t), cut, next);
    copy(n, next, lost);
}

/* w(t - 1) is what the plant's model did not expect of x(t). The last `depth` lie in a ring. */
static void feed_back_disturbances(cs_controller *c, const double *x, double *u) {
    const covsteer_solution *s = c->solution;
    const covsteer_problem *p = s->problem;
    int n = p->n, m = p->m, depth = cs_depth(p), t = c->t;
    double *start = c->memory, *expected = start + n, *w = expected + n;
    size_t size = (size_t)m * n;
    if (t == 0)
        subtract(c, n, x, p->mu_0, start);
    else
        subtract(c, n, x, expected, w + (size_t)((t - 1) % depth) * n);
    add_product(c, m, n, s->L + t * size, start, u);
    for (int age = 0; age < t && age < depth; age++)
        add_product(c, m, n, s->K + ((size_t)t * depth + age) * size,
                    w + (size_t)((t - 1 - age) % depth) * n, u);
    clip(c, u);
    predict(c, x, u, expected);
}

static void feed_back_state(cs_controller *c, const double *x, double *u) {
    const covsteer_solution *s = c->solution;
    int n = s->problem->n, m = s->problem->m;
    subtract(c, n, x, s->mean + (size_t)c->t * n, c->memory);
    add_product(c, m, n, s->F + (size_t)c->t * m * n, c->memory, u);
    clip(c, u);
}

/* estimate = prior + L_filter (y - C prior) */
static void feed_back_estimate(cs_controller *c, const double *y, double *u) {
    const covsteer_problem *p = c->solution->problem;
    int n = p->n, rows = p->sensor.rows;
    double *estimate = cs_controller_estimate(c), *prior = estimate + n, *innovation = prior + n;
    copy(n, prior, estimate);
    if (cs_measures_at(p, c->t)) {
        for (int i = 0; i < rows; i++)
            innovation[i] = 0;
        add_product(c, rows, n, cs_at(p->sensor.C, c->t), prior, innovation);
        subtract(c, rows, y, innovation, innovation);
        add_product(c, n, rows, c->solution->L_filter + (size_t)c->t * n * rows, innovation,
                    estimate);
    }
    feed_back_state(c, estimate, u);
    predict(c, estimate, u, prior);
}

void cs_controller_start(cs_controller *c, const double *prior) {
    const covsteer_problem *p = c->solution->problem;
    c->t = 0;
    cs_zero(cs_clipping_memory(p), cs_controller_unclipped(c));
    if (p->sensor.rows == 0)
        return;
    copy(p->n, prior, cs_controller_estimate(c));
    copy(p->n, prior, cs_controller_estimate(c) + p->n);
}

void cs_controller_step(cs_controller *c, const double *x, double *u) {
    const covsteer_solution *s = c->solution;
    copy(s->problem->m, s->u_bar + (size_t)c->t * s->problem->m, u);
    if (s->problem->sensor.rows > 0) {
        feed_back_estimate(c, x, u);
    } else if (s->form == COVSTEER_FORM_STATE) {
        feed_back_state(c, x, u);
    } else if (s->form == COVSTEER_FORM_HISTORY) {
        feed_back_history(c, x, u);
    } else {
        feed_back_disturbances(c, x, u);
    }
    c->t++;
}

covsteer_code cs_need_policy(const covsteer_solution *solution, covsteer_error *error) {
    if (solution->has_policy)
        return COVSTEER_OK;
    return cs_refuse(error, "policy", "this solution has none; its status is %s",
                     covsteer_status_name(solution->status));
}

struct covsteer_controller {
    covsteer_solution *solution;
    cs_controller law;
    double input[]; /* so that the caller's u may overlap x; the law's memory follows */
};

covsteer_code covsteer_controller_new(covsteer_controller **controller,
                                      const covsteer_solution *solution, covsteer_error *error) {
    *controller = NULL;
    CS_TRY(cs_need_policy(solution, error));
    covsteer_solution *own;
    CS_TRY(covsteer_solution_copy(&own, solution, error));
    int m = own->problem->m;
    size_t count = m + cs_controller_memory(own) + cs_clipping_memory(own->problem);
    covsteer_controller *c = calloc(1, sizeof *c + count * sizeof(double));
    if (!c) {
        covsteer_solution_free(own);
        return cs_out_of_memory(error);
    }
    c->solution = own;
    c->law = (cs_controller){.solution = own, .memory = c->input + m};
    covsteer_controller_reset(c);
    *controller = c;
    return COVSTEER_OK;
}

void covsteer_controller_free(covsteer_controller *controller) {
    if (!controller)
        return;
    covsteer_solution_free(controller->solution);
    free(controller->law.limits);
    free(controller);
}

covsteer_code covsteer_controller_clip(covsteer_controller *controller, covsteer_error *error) {
    if (controller->law.limits)
        return COVSTEER_OK;
    return cs_limits_new(&controller->law.limits, controller->solution, error);
}

const double *covsteer_controller_unclipped(const covsteer_controller *controller) {
    return controller->law.limits ? cs_controller_unclipped(&controller->law) : NULL;
}

cs_controller *cs_controller_law(covsteer_controller *controller) {
    return &controller->law;
}

void covsteer_controller_reset(covsteer_controller *controller) {
    cs_controller_start(&controller->law, controller->solution->problem->mu_0);
}

static covsteer_code check_vector(const char *key, int size, const double *x,
                                  covsteer_error *error) {
    if (!x)
        return cs_refuse(error, key, "the values are NULL");
    for (int i = 0; i < size; i++)
        if (!isfinite(x[i]))
            return cs_refuse(error, key, "entry %d is not finite", i);
    return COVSTEER_OK;
}

covsteer_code covsteer_controller_start(covsteer_controller *controller, const double *prior,
                                        covsteer_error *error) {
    const covsteer_problem *p = controller->solution->problem;
    if (p->sensor.rows == 0)
        return cs_refuse(error, "prior", "applies only to a problem with a measurement");
    CS_TRY(check_vector("prior", p->n, prior, error));
    cs_controller_start(&controller->law, prior);
    return COVSTEER_OK;
}

covsteer_code cs_check_step(const cs_controller *c, const double *x, covsteer_error *error) {
    const covsteer_problem *p = c->solution->problem;
    if (c->t == p->T)
        return cs_refuse(error, "T", "all %d stages have run; reset the controller", p->T);
    if (p->sensor.rows == 0)
        return check_vector("x", p->n, x, error);
    return cs_measures_at(p, c->t) ? check_vector("y", p->sensor.rows, x, error) : COVSTEER_OK;
}

covsteer_code covsteer_controller_step(covsteer_controller *controller, const double *x, double *u,
                                       covsteer_error *error) {
    const covsteer_problem *p = controller->solution->problem;
    CS_TRY(cs_check_step(&controller->law, x, error));
    cs_controller_step(&controller->law, x, controller->input);
    copy(p->m, controller->input, u);
    return COVSTEER_OK;
}

const double *covsteer_controller_estimate(const covsteer_controller *controller) {
    bool filters = controller->solution->problem->sensor.rows > 0;
    return filters ? cs_controller_estimate(&controller->law) : NULL;
}
