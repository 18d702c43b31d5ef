/* Square-root Riccati sweeps on the state (x, 1). Roots are stored as rows: S = root' root. */
#include "witness.h"

#include "linalg/dense.h"

#include <math.h>

typedef struct {
    draft *d;
    const witness_design *design;
    int n, m, width;       /* width = m + n + 1, the length of (u, x, 1) */
    cs_staged gain;        /* u = gain (x, 1) with full history */
    cs_staged window_gain; /* likewise, for the source in hand */
    cs_staged open;        /* the cost-to-go of the open loop */
    double *P, *U, *rows, *root, *inputs, *next, *work;
    witness result;
} sweep;

static cs_staged stages(draft *d, int size) {
    return (cs_staged){draft_array(d, d->T + 1, size), (size_t)size};
}

static sweep sweep_new(draft *d, const witness_design *design) {
    int n = d->n, m = d->m, width = m + n + 1;
    return (sweep){.d = d,
                   .design = design,
                   .n = n,
                   .m = m,
                   .width = width,
                   .gain = stages(d, m * (n + 1)),
                   .window_gain = stages(d, m * (n + 1)),
                   .open = stages(d, draft_truncated(d) ? (n + 1) * (n + 1) : 0),
                   .P = draft_array(d, n + 1, n + 1),
                   .U = draft_array(d, width, width),
                   .rows = draft_array(d, 2 * width, width),
                   .root = draft_array(d, width, width),
                   .inputs = draft_array(d, width, width),
                   .next = draft_array(d, width, width),
                   .work = draft_array(d, (int)cs_work_size(width), 1)};
}

/* Adds |scale C z|^2 to the stage's cost. */
static void penalise(sweep *s, covsteer_signal on, int rows, const double *C, double scale) {
    int cols = draft_width(s->d, on), offset = on == COVSTEER_ON_STATE ? s->m : 0;
    cs_zero(area(rows, s->width), s->rows);
    for (int i = 0; i < rows; i++)
        cs_scale((size_t)cols, scale, C + area(i, cols), s->rows + area(i, s->width) + offset);
    cs_absorb_rows(s->width, rows, s->U, s->rows);
}

static void add_stage_cost(sweep *s, int t) {
    const draft *d = s->d;
    cs_root(s->m, cs_at(d->R, t), s->root, s->work);
    penalise(s, COVSTEER_ON_INPUT, s->m, s->root, sqrt(s->design->effort));
    cs_root(s->n, cs_at(d->Q, t), s->root, s->work);
    penalise(s, COVSTEER_ON_STATE, s->n, s->root, sqrt(s->design->effort));
    for (int i = 0; i < d->constraint_count; i++) {
        const cs_term *c = &d->constraints[i];
        if (c->first <= t && t <= c->last)
            penalise(s, c->on, c->rows, c->C, s->design->pull[i]);
    }
}

/* Adds |P (A x + B u + c, 1)|^2. */
static void add_cost_to_go(sweep *s, int t, bool controlled) {
    int n = s->n, m = s->m;
    cs_zero(area(n + 1, s->width), s->rows);
    for (int i = 0; i <= n; i++) {
        const double *p = s->P + area(i, n + 1);
        double *row = s->rows + area(i, s->width);
        if (controlled)
            cs_mul(CS_NN, 1, m, n, p, cs_at(s->d->B, t), row);
        cs_mul(CS_NN, 1, n, n, p, cs_at(s->d->A, t), row + m);
        row[m + n] = cs_dot((size_t)n, p, cs_at(s->d->c, t)) + p[n];
    }
    cs_absorb_rows(s->width, n + 1, s->U, s->rows);
}

/* Takes P from stage t + 1 to t. Without `gain`, the input is zero. */
static void step_back(sweep *s, int t, double *gain) {
    int n = s->n, m = s->m;
    cs_zero(area(s->width, s->width), s->U);
    add_cost_to_go(s, t, gain != NULL);
    add_stage_cost(s, t);
    for (int i = 0; i <= n; i++)
        cs_copy((size_t)n + 1, s->U + area(m + i, s->width) + m, s->P + area(i, n + 1));
    if (!gain || s->design->effort == 0)
        return;
    for (int i = 0; i < m; i++) {
        cs_copy((size_t)m, s->U + area(i, s->width), s->root + area(i, m));
        cs_scale((size_t)n + 1, -1, s->U + area(i, s->width) + m, gain + area(i, n + 1));
    }
    cs_solve_upper(m, n + 1, s->root, gain);
}

static void start_at_the_end(sweep *s) {
    int n = s->n;
    cs_zero(area(n + 1, n + 1), s->P);
    for (int i = 0; i < n; i++) {
        const double *row = s->design->terminal_root + area(i, n);
        cs_copy((size_t)n, row, s->P + area(i, n + 1));
        s->P[i * (n + 1) + n] = -cs_dot((size_t)n, row, s->design->goal);
    }
}

/* tr(P'P S) over the state's block. */
static double source_value(sweep *s, const double *S) {
    double value = 0;
    for (int i = 0; i < s->n; i++) {
        const double *row = s->P + area(i, s->n + 1);
        cs_mul(CS_NN, 1, s->n, s->n, row, S, s->work);
        value += cs_dot((size_t)s->n, row, s->work);
    }
    return value;
}

/* Fills `gain` and `open`. Returns the value of the sources that have full history. */
static double sweep_back(sweep *s) {
    const draft *d = s->d;
    start_at_the_end(s);
    for (int t = d->T; draft_truncated(d) && t > 0; t--) {
        cs_copy(s->open.stride, s->P, cs_at(s->open, t));
        step_back(s, t - 1, NULL);
    }
    start_at_the_end(s);
    double value = 0;
    for (int t = d->T - 1; t >= 0; t--) {
        if (!draft_truncated(d))
            value += source_value(s, cs_at(d->W, t));
        step_back(s, t, cs_at(s->gain, t));
    }
    return value + source_value(s, d->Sigma_0);
}

/* Fills `window_gain` for the noise that enters at stage j. Returns the stage after its window. */
static int sweep_window(sweep *s, int j) {
    int end = j + s->d->gamma < s->d->T ? j + s->d->gamma + 1 : s->d->T;
    cs_copy(s->open.stride, cs_at(s->open, end), s->P);
    for (int t = end - 1; t >= j; t--)
        step_back(s, t, cs_at(s->window_gain, t));
    return end;
}

double witness_floor(draft *d, const double *terminal_root) {
    witness_design design = {.terminal_root = terminal_root, .goal = draft_array(d, d->n, 1)};
    sweep s = sweep_new(d, &design);
    double value = sweep_back(&s);
    for (int j = 1; draft_truncated(d) && j <= d->T; j++) {
        sweep_window(&s, j);
        value += source_value(&s, cs_at(d->W, j - 1));
    }
    return value;
}

static void add_covariance(sweep *s, covsteer_signal on, int t, const double *root) {
    int cols = draft_width(s->d, on);
    cs_gemm(CS_TN, cols, cols, s->n, 1, root, root, 1, cs_at(s->result.covariance[on], t));
}

/* Counts the root X in the covariances of stage t and moves it on. `gain` and the further inputs
 * `extra` (n x m) may be NULL. */
static void step_forward(sweep *s, int t, double *X, const double *gain, const double *extra) {
    int n = s->n, m = s->m;
    for (int i = 0; i < n; i++)
        for (int k = 0; k < m; k++)
            s->inputs[i * m + k] =
                (gain ? cs_dot((size_t)n, X + area(i, n), gain + area(k, n + 1)) : 0) +
                (extra ? extra[i * m + k] : 0);
    add_covariance(s, COVSTEER_ON_STATE, t, X);
    add_covariance(s, COVSTEER_ON_INPUT, t, s->inputs);
    cs_mul(CS_NT, n, n, n, X, cs_at(s->d->A, t), s->next);
    cs_gemm(CS_NT, n, n, m, 1, s->inputs, cs_at(s->d->B, t), 1, s->next);
    cs_copy(area(n, n), s->next, X);
}

static void follow_mean(sweep *s) {
    const draft *d = s->d;
    int n = s->n, m = s->m;
    cs_copy((size_t)n, d->mu_0, s->result.mean[COVSTEER_ON_STATE].data);
    for (int t = 0; t < d->T; t++) {
        double *x = cs_at(s->result.mean[COVSTEER_ON_STATE], t);
        double *u = cs_at(s->result.mean[COVSTEER_ON_INPUT], t);
        for (int k = 0; k < m; k++) {
            const double *row = cs_at(s->gain, t) + area(k, n + 1);
            u[k] = cs_dot((size_t)n, row, x) + row[n];
        }
        cs_copy((size_t)n, cs_at(d->c, t), x + n);
        cs_gemm(CS_NN, n, 1, n, 1, cs_at(d->A, t), x, 1, x + n);
        cs_gemm(CS_NN, n, 1, m, 1, cs_at(d->B, t), u, 1, x + n);
    }
}

static void follow_start(sweep *s) {
    draft *d = s->d;
    double *X = draft_array(d, s->n, s->n);
    bool full_rank = cs_root(s->n, d->Sigma_0, X, s->work) == s->n;
    for (int t = 0; t < d->T; t++) {
        const double *extra = NULL;
        if (s->design->excitation > 0 && full_rank && t + 2 * s->n >= d->T)
            extra = draw_matrix(d, s->n, s->m, s->design->excitation);
        step_forward(s, t, X, cs_at(s->gain, t), extra);
    }
    add_covariance(s, COVSTEER_ON_STATE, d->T, X);
}

/* Noise that has left its window shares one root, and so does all noise with full history. */
static void follow_noise(sweep *s) {
    draft *d = s->d;
    int n = s->n;
    cs_staged joining = stages(d, n * n);
    double *X = draft_array(d, n, n), *shared = draft_array(d, n, n);
    for (int j = 1; j <= d->T; j++) {
        cs_root(n, cs_at(d->W, j - 1), X, s->work);
        int end = draft_truncated(d) ? sweep_window(s, j) : j;
        for (int t = j; t < end; t++)
            step_forward(s, t, X, cs_at(s->window_gain, t), NULL);
        cs_absorb_rows(n, n, cs_at(joining, end), X);
    }
    for (int t = 0; t < d->T; t++) {
        step_forward(s, t, shared, draft_truncated(d) ? NULL : cs_at(s->gain, t), NULL);
        cs_absorb_rows(n, n, cs_at(joining, t + 1), shared);
        cs_copy(area(n, n), cs_at(joining, t + 1), shared);
    }
    add_covariance(s, COVSTEER_ON_STATE, d->T, shared);
}

static double expected_cost(sweep *s, covsteer_signal on, cs_staged weights) {
    int cols = draft_width(s->d, on);
    double cost = 0;
    for (int t = 0; t < s->d->T; t++) {
        const double *M = cs_at(weights, t), *mean = cs_at(s->result.mean[on], t);
        cs_mul(CS_NN, cols, 1, cols, M, mean, s->work);
        cost += cs_dot((size_t)cols, mean, s->work) +
                cs_dot(area(cols, cols), M, cs_at(s->result.covariance[on], t));
    }
    return cost;
}

witness witness_run(draft *d, const witness_design *design) {
    sweep s = sweep_new(d, design);
    s.result = (witness){.mean = {stages(d, d->n), stages(d, d->m)},
                         .covariance = {stages(d, d->n * d->n), stages(d, d->m * d->m)}};
    sweep_back(&s);
    follow_mean(&s);
    follow_start(&s);
    follow_noise(&s);
    s.result.cost =
        expected_cost(&s, COVSTEER_ON_STATE, d->Q) + expected_cost(&s, COVSTEER_ON_INPUT, d->R);
    return s.result;
}
