#include "plant/model.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/error.h"
#include "model/sized.h"
#include "model/solution.h"
#include "platform/subnormals.h"

#include <stdio.h>

/* The cube root of a double's rounding, which balances the two errors of a central difference. */
static const double DIFFERENCE = 6e-6;
/* A variable far from zero has at least this share of its size as its unit, or its step is lost. */
static const double LEAST_UNIT = 1e-3;
enum { MOST_SHOWN = 8 };

covsteer_code cs_set_model(covsteer_problem *p, const cs_model *model, covsteer_error *error) {
    if (p->prepared && !p->nonlinear)
        return cs_refuse(error, "dynamics", "is given, but this solution's plant is linear");
    if (model->given.n != p->n)
        return cs_refuse(error, "dynamics", "the model has %d states, but the problem has %d",
                         model->given.n, p->n);
    if (model->given.m != p->m)
        return cs_refuse(error, "dynamics", "the model has %d inputs, but the problem has %d",
                         model->given.m, p->m);
    p->nonlinear = true;
    p->model = *model;
    return COVSTEER_OK;
}

covsteer_code covsteer_problem_set_dynamics(covsteer_problem *problem,
                                            const covsteer_dynamics *dynamics,
                                            covsteer_error *error) {
    cs_model model = {0};
    CS_TRY(CS_READ_SIZED("dynamics", dynamics, &model.given, error));
    if (!model.given.function)
        return cs_refuse(error, "dynamics", "the function must not be NULL");
    model.has_jacobians = model.given.jacobians != NULL;
    return cs_set_model(problem, &model, error);
}

covsteer_code covsteer_solution_set_dynamics(covsteer_solution *solution,
                                             const covsteer_dynamics *dynamics,
                                             covsteer_error *error) {
    return covsteer_problem_set_dynamics(solution->problem, dynamics, error);
}

covsteer_code cs_need_model(const covsteer_problem *p, covsteer_error *error) {
    if (!p->nonlinear || cs_has_model(p))
        return COVSTEER_OK;
    return cs_refuse(error, "dynamics",
                     "the plant is nonlinear, and a file does not hold its model; give that too "
                     "(--model, for the command)");
}

static void list_numbers(int count, const double *values, char *text, size_t size) {
    size_t used = 0;
    for (int i = 0; i < count && i < MOST_SHOWN; i++)
        used += (size_t)snprintf(text + used, size - used, "%s%.6g", i ? ", " : "", values[i]);
    (void)snprintf(text + used, size - used, "%s", count > MOST_SHOWN ? ", ..." : "");
}

covsteer_code cs_blame_model(const covsteer_problem *p, const char *what, const double *z,
                             covsteer_error *error) {
    char x[16 * (MOST_SHOWN + 1)], u[sizeof x];
    list_numbers(p->n, z, x, sizeof x);
    list_numbers(p->m, z + p->n, u, sizeof u);
    return cs_refuse(error, "dynamics", "%s at x = (%s), u = (%s)", what, x, u);
}

size_t cs_model_work(const covsteer_problem *p) {
    size_t size = (size_t)p->n + (size_t)p->m;
    return 2 * size * (size + (size_t)p->n);
}

static covsteer_code call_at(const covsteer_problem *p, const double *z, double *f, double *G,
                             double *work, covsteer_error *error) {
    const covsteer_dynamics *model = &p->model.given;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    for (size_t i = 0; i < n; i++)
        f[i] = NAN;
    if (model->function(z, z + n, f, model->context))
        return cs_blame_model(p, "the model failed", z, error);
    if (!G)
        return COVSTEER_OK;
    double *A = work, *B = work + n * n;
    cs_zero(n * (n + m), work);
    if (model->jacobians(z, z + n, A, B, model->context))
        return cs_blame_model(p, "the model's Jacobians failed", z, error);
    for (size_t i = 0; i < n; i++, G += n + m) {
        cs_copy(n, A + i * n, G);
        cs_copy(m, B + i * m, G + n);
    }
    return COVSTEER_OK;
}

static covsteer_code call(const covsteer_problem *p, size_t count, const double *z, double *f,
                          double *G, double *work, covsteer_error *error) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    if (p->model.batch)
        return p->model.batch(count, z, f, G, p->model.given.context)
                   ? cs_refuse(error, "dynamics", "the model failed")
                   : COVSTEER_OK;
    for (size_t k = 0; k < count; k++)
        CS_TRY(call_at(p, z + k * size, f + k * n, G ? G + k * n * size : NULL, work, error));
    return COVSTEER_OK;
}

/* Central differences. At the edge of the model's domain, the side that is finite serves alone. */
static covsteer_code differentiate(const covsteer_problem *p, const double *z, const double *f,
                                   const double *unit, double *G, double *work,
                                   covsteer_error *error) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    double *points = cs_carve(&work, 2 * size * size), *values = work;
    for (size_t k = 0; k < 2 * size; k++) {
        size_t j = k / 2;
        cs_copy(size, z, points + k * size);
        points[k * size + j] +=
            (k % 2 ? -1 : 1) * DIFFERENCE * fmax(unit[j], LEAST_UNIT * fabs(z[j]));
    }
    CS_TRY(call(p, 2 * size, points, values, NULL, NULL, error));
    for (size_t j = 0; j < size; j++)
        for (size_t i = 0; i < n; i++) {
            double above = values[2 * j * n + i], below = values[(2 * j + 1) * n + i];
            double high = isfinite(above) ? points[2 * j * size + j] : z[j];
            double low = isfinite(below) ? points[(2 * j + 1) * size + j] : z[j];
            G[i * size + j] =
                ((isfinite(above) ? above : f[i]) - (isfinite(below) ? below : f[i])) /
                (high - low);
        }
    return COVSTEER_OK;
}

covsteer_code cs_evaluate_model(const covsteer_problem *p, size_t count, const double *z,
                                const double *unit, double *f, double *G, double *work,
                                covsteer_error *error) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    bool exact = p->model.has_jacobians;
    unsigned mode = cs_flush_subnormals();
    cs_restore_subnormals(0); /* the caller's code gets IEEE arithmetic */
    covsteer_code code = call(p, count, z, f, exact ? G : NULL, work, error);
    /* A formula's derivative may be 0 / 0 where the function is smooth enough, as that of v |v| is.
     */
    for (size_t k = 0; G && !code && k < count; k++)
        if (!exact || isnan(cs_dot(n * size, G + k * n * size, G + k * n * size)))
            code = differentiate(p, z + k * size, f + k * n, unit, G + k * n * size, work, error);
    cs_restore_subnormals(mode);
    return code;
}
