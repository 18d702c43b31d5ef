/* For each stage, the sums of d and of the lower half of d d', with d = [x; u] less its prediction.
 */
#include "run/observed.h"

#include "answer/margins.h"
#include "linalg/dense.h"
#include "model/error.h"

#include <stdlib.h>

static size_t stage_size(const covsteer_problem *p) {
    return ((size_t)p->n + p->m) * ((size_t)p->n + p->m + 1);
}

size_t cs_observed_size(const covsteer_problem *p) {
    return ((size_t)p->T + 1) * stage_size(p);
}

void cs_observed_add(double *sums, cs_sampler *run) {
    const covsteer_solution *s = run->controller.solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    double *d = run->work;
    for (size_t t = 0; t <= T; t++, sums += stage_size(p)) {
        cs_combine(n, 1, run->x + t * n, -1, s->mean + t * n, d);
        if (t < T)
            cs_combine(m, 1, run->u + t * m, -1, s->u_bar + t * m, d + n);
        for (size_t i = 0; i < (t < T ? n + m : n); i++) {
            sums[i] += d[i];
            cs_axpy(i + 1, d[i], d, sums + (i + 1) * (n + m));
        }
    }
}

static void set_stage(covsteer_solution *s, size_t t, const double *sums, double runs) {
    size_t n = (size_t)s->problem->n, m = (size_t)s->problem->m;
    double *X = s->covariance + t * n * n, *U = s->input_covariance + t * m * m;
    for (size_t i = 0; i < (t < (size_t)s->problem->T ? n + m : n); i++) {
        *(i < n ? s->mean + t * n + i : s->u_bar + t * m + i - n) += sums[i] / runs;
        for (size_t j = 0; j <= i; j++) {
            double value = (sums[(i + 1) * (n + m) + j] - sums[i] / runs * sums[j]) / runs;
            if (i < n)
                X[i * n + j] = X[j * n + i] = value;
            else if (j >= n)
                U[(i - n) * m + j - n] = U[(j - n) * m + i - n] = value;
            else if (s->cross_covariance)
                s->cross_covariance[(t * m + i - n) * n + j] = value;
        }
    }
}

covsteer_code cs_observed_solution(covsteer_solution **observed, const covsteer_solution *solution,
                                   const double *sums, int64_t runs, covsteer_error *error) {
    const covsteer_problem *p = solution->problem;
    double priced = 0, *work = malloc(cs_margins_work(p) * sizeof *work);
    covsteer_code code =
        work ? covsteer_solution_copy(observed, solution, error) : cs_out_of_memory(error);
    for (size_t t = 0; code == COVSTEER_OK && t <= (size_t)p->T; t++)
        set_stage(*observed, t, sums + t * stage_size(p), (double)runs);
    if (code == COVSTEER_OK)
        (void)cs_margins(*observed, &priced, work);
    free(work);
    return code;
}
