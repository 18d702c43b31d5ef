/* Generated code (export/codegen.c) does the same operations in the same order. */
#include "run/controller.h"

#include "model/error.h"

#include <math.h>
#include <stdlib.h>

size_t cs_controller_memory(const covsteer_solution *solution) {
    const covsteer_problem *p = solution->problem;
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
    copy(n, cs_at(p->c, t), expected);
    add_product(c, n, n, cs_at(p->A, t), x, expected);
    add_product(c, n, m, cs_at(p->B, t), u, expected);
}

void cs_controller_step(cs_controller *c, const double *x, double *u) {
    const covsteer_solution *s = c->solution;
    int n = s->problem->n, m = s->problem->m;
    size_t t = (size_t)c->t, size = (size_t)m * n;
    copy(m, s->u_bar + t * m, u);
    if (s->form == COVSTEER_FORM_STATE) {
        subtract(c, n, x, s->mean + t * n, c->memory);
        add_product(c, m, n, s->F + t * size, c->memory, u);
    } else if (s->form == COVSTEER_FORM_HISTORY) {
        subtract(c, n, x, s->mean + t * n, c->memory + t * n);
        for (size_t tau = 0; tau <= t; tau++)
            add_product(c, m, n, s->H + (t * s->problem->T + tau) * size, c->memory + tau * n, u);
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
    covsteer_controller *c =
        calloc(1, sizeof *c + (m + cs_controller_memory(own)) * sizeof(double));
    if (!c) {
        covsteer_solution_free(own);
        return cs_out_of_memory(error);
    }
    c->solution = own;
    c->law = (cs_controller){.solution = own, .memory = c->input + m};
    *controller = c;
    return COVSTEER_OK;
}

void covsteer_controller_free(covsteer_controller *controller) {
    if (controller)
        covsteer_solution_free(controller->solution);
    free(controller);
}

cs_controller *cs_controller_law(covsteer_controller *controller) {
    return &controller->law;
}

void covsteer_controller_reset(covsteer_controller *controller) {
    controller->law.t = 0;
}

covsteer_code covsteer_controller_step(covsteer_controller *controller, const double *x, double *u,
                                       covsteer_error *error) {
    const covsteer_problem *p = controller->solution->problem;
    if (controller->law.t == p->T)
        return cs_refuse(error, "T", "all %d stages have run; reset the controller", p->T);
    for (int i = 0; i < p->n; i++)
        if (!isfinite(x[i]))
            return cs_refuse(error, "x", "entry %d is not finite", i);
    cs_controller_step(&controller->law, x, controller->input);
    copy(p->m, controller->input, u);
    return COVSTEER_OK;
}
