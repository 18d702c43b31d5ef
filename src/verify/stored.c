/* How far the stored moments are from the recomputed ones.
 *
 * A coordinate's scale is its largest size over time. Where that vanishes, the target gives one for
 * a state, or at a free end the other states do. For an input it is the size at which it would
 * spend the cost of an average stage. */
#include "verify/audit.h"

#include "model/costs.h"

#include <tgmath.h>

static cs_real largest_of(int count, const cs_real *x) {
    cs_real most = 0;
    for (int i = 0; i < count; i++)
        most = fmax(most, x[i]);
    return most;
}

static void find_state_scales(const cs_audit *a, cs_real *mean, cs_real *deviation) {
    const cs_moments *x = &a->of[COVSTEER_ON_STATE];
    int n = a->n;
    cs_real still = a->problem->terminal == COVSTEER_FREE ? CS_STILL_EXTENT : 0;
    cs_real least_mean = still * largest_of(n, x->peak);
    cs_real least_deviation = still * largest_of(n, x->deviation);
    for (int i = 0; i < n; i++) {
        deviation[i] =
            fmax(fmax(x->deviation[i], least_deviation), cs_wide_column_size(n, n, a->Sigma_d, i));
        mean[i] = fmax(x->peak[i], least_mean) + deviation[i];
    }
}

/* Some term charges for each input at stage 0, as at every other. */
static void find_input_scales(cs_audit *a, cs_real stage_cost, cs_real *deviation) {
    int m = a->m;
    cs_wide *X = a->work[0];
    for (int j = 0; j < m; j++)
        deviation[j] = INFINITY;
    for (int i = 0; i < cs_all_costs(a->problem); i++) {
        cs_term room;
        const cs_term *c = cs_cost_at(a->problem, i, 0, &room);
        if (!c || c->on == COVSTEER_ON_STATE || c->type == CS_LINEAR_COST)
            continue;
        bool norm = c->type == CS_NORM_COST;
        int rows = norm ? c->rows : cs_cost_rows(a, i, c, 0, false, X);
        if (norm)
            cs_wide_load(rows * c->cols, c->C, X);
        for (int j = 0; j < m; j++) {
            cs_real charge =
                cs_wide_column_size(rows, c->cols, X, c->cols - m + j) * (norm ? c->price : 1);
            if (charge > 0)
                deviation[j] = fmin(deviation[j], (norm ? stage_cost : sqrt(stage_cost)) / charge);
        }
    }
    for (int j = 0; j < m; j++)
        deviation[j] = fmax(deviation[j], a->of[COVSTEER_ON_INPUT].deviation[j]);
}

static void compare_covariances(cs_audit *a, covsteer_signal on, const cs_real *deviation,
                                double *work, cs_finding *finding) {
    static const char *const keys[CS_SIGNALS] = {[COVSTEER_ON_STATE] = "covariance",
                                                 [COVSTEER_ON_INPUT] = "input_covariance",
                                                 [COVSTEER_ON_BOTH] = "cross_covariance"};
    const cs_moments *z = &a->of[on];
    int n = z->size;
    cs_wide *S = a->work[0];
    for (int t = 0; t < z->stages; t++) {
        const double *stored = cs_moments_of(a->solution, on, t, work).covariance;
        cs_real worst = 0;
        cs_wide_square(n, n, cs_root_at(z->root, t), S);
        for (int i = 0; i < n * n; i++)
            if (on != COVSTEER_ON_BOTH || (i / n < a->n) != (i % n < a->n))
                worst = cs_worse(worst, cs_relative(fabs(stored[i] - cs_narrow(S[i])),
                                                    deviation[i / n] * deviation[i % n]));
        cs_note(finding, worst, "the stored %s[%d] differs from the policy's", keys[on], t);
    }
}

void cs_audit_stored_moments(cs_audit *a, cs_real cost, cs_finding *finding) {
    const cs_moments *x = &a->of[COVSTEER_ON_STATE];
    size_t n = (size_t)a->n, size = n + (size_t)a->m;
    cs_real *mean = cs_pool_reals(&a->pool, n), *deviation = cs_pool_reals(&a->pool, size);
    double *work = cs_pool_bytes(&a->pool, size * (size + 1) * sizeof *work);
    if (a->pool.failed)
        return;
    find_state_scales(a, mean, deviation);
    find_input_scales(a, cost / a->T, deviation + n);
    for (size_t k = 0; k < (size_t)x->stages * n; k++)
        cs_note(finding,
                cs_relative(fabs(a->solution->mean[k] - cs_narrow(x->mean[k])), mean[k % n]),
                "the stored mean[%zu] differs from the policy's", k / n);
    compare_covariances(a, COVSTEER_ON_STATE, deviation, work, finding);
    compare_covariances(a, COVSTEER_ON_INPUT, deviation + n, work, finding);
    compare_covariances(a, COVSTEER_ON_BOTH, deviation, work, finding);
}
