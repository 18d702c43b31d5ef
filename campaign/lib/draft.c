#include "draft.h"

#include "linalg/dense.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

struct draft_block {
    struct draft_block *next;
    double values[];
};

void draft_clear(draft *d) {
    while (d->blocks) {
        struct draft_block *next = d->blocks->next;
        free(d->blocks);
        d->blocks = next;
    }
    *d = (draft){.gamma = COVSTEER_FULL_HISTORY,
                 .rho = NAN,
                 .weight = NAN,
                 .feasible = true,
                 .ceiling = INFINITY,
                 .random = d->random};
}

double *draft_array(draft *d, int rows, int cols) {
    struct draft_block *block = calloc(1, sizeof *block + area(rows, cols) * sizeof(double));
    if (!block) {
        (void)fputs("out of memory\n", stderr);
        abort();
    }
    block->next = d->blocks;
    d->blocks = block;
    return block->values;
}

cs_staged draft_per_stage(draft *d, cs_staged array, int size) {
    cs_staged copy = {draft_array(d, d->T, size), (size_t)size};
    for (int t = 0; t < d->T; t++)
        cs_copy(copy.stride, cs_at(array, t), cs_at(copy, t));
    return copy;
}

static int blocks_of(const draft *d, cs_staged array) {
    return array.stride ? d->T : 1;
}

/* X = left X op(right) for each stage. A NULL factor is the identity. */
static void sandwich(draft *d, cs_staged X, int rows, int cols, cs_op left_op, const double *left,
                     cs_op right_op, const double *right) {
    double *work = draft_array(d, rows, cols);
    for (int t = 0; t < blocks_of(d, X); t++) {
        double *block = cs_at(X, t);
        if (left) {
            cs_mul(left_op, rows, cols, rows, left, block, work);
            cs_copy(area(rows, cols), work, block);
        }
        if (right) {
            cs_mul(right_op, rows, cols, cols, block, right, work);
            cs_copy(area(rows, cols), work, block);
        }
    }
}

static cs_staged once(double *values) {
    return (cs_staged){values, 0};
}

static void change_state(draft *d, const double *M, const double *M_inverse) {
    int n = d->n;
    sandwich(d, d->A, n, n, CS_NN, M, CS_NN, M_inverse);
    sandwich(d, d->B, n, d->m, CS_NN, M, CS_NN, NULL);
    sandwich(d, d->Q, n, n, CS_TN, M_inverse, CS_NN, M_inverse);
    const cs_staged vectors[] = {d->c, once(d->mu_0), once(d->mu_d)};
    const cs_staged covariances[] = {d->W, once(d->Sigma_0), once(d->Sigma_d)};
    for (int i = 0; i < 3; i++) {
        sandwich(d, vectors[i], n, 1, CS_NN, M, CS_NN, NULL);
        sandwich(d, covariances[i], n, n, CS_NN, M, CS_NT, M);
    }
    if (d->unmoved)
        sandwich(d, once(d->unmoved), n, 1, CS_TN, M_inverse, CS_NN, NULL);
}

void draft_change_coordinates(draft *d, covsteer_signal on, const double *M,
                              const double *M_inverse) {
    if (on == COVSTEER_ON_STATE) {
        change_state(d, M, M_inverse);
    } else {
        sandwich(d, d->B, d->n, d->m, CS_NN, NULL, CS_NN, M_inverse);
        sandwich(d, d->R, d->m, d->m, CS_TN, M_inverse, CS_NN, M_inverse);
    }
    for (int i = 0; i < d->constraint_count; i++) {
        const cs_term *c = &d->constraints[i];
        if (c->on == on)
            sandwich(d, once(c->C), c->rows, draft_width(d, on), CS_NN, NULL, CS_NN, M_inverse);
    }
}

void draft_scale_cost(draft *d, double factor) {
    cs_scale(area(blocks_of(d, d->Q), d->n * d->n), factor, d->Q.data, d->Q.data);
    cs_scale(area(blocks_of(d, d->R), d->m * d->m), factor, d->R.data, d->R.data);
    if (isnan(d->rho))
        d->ceiling *= factor;
    d->rho *= sqrt(factor);
    d->weight *= factor;
}

static covsteer_code set_arrays(const draft *d, covsteer_problem *p, covsteer_error *error) {
    int n = d->n, m = d->m;
    double rho = d->rho, weight = d->weight;
    const struct {
        covsteer_key key;
        int size;
        cs_staged array;
    } items[] = {{COVSTEER_A, n * n, d->A},
                 {COVSTEER_B, n * m, d->B},
                 {COVSTEER_C, n, d->c},
                 {COVSTEER_W, n * n, d->W},
                 {COVSTEER_Q, n * n, d->Q},
                 {COVSTEER_R, m * m, d->R},
                 {COVSTEER_MU_0, n, once(d->mu_0)},
                 {COVSTEER_SIGMA_0, n * n, once(d->Sigma_0)},
                 {COVSTEER_MU_D, n, once(d->mu_d)},
                 {COVSTEER_SIGMA_D, n * n, once(d->Sigma_d)},
                 {COVSTEER_RHO, isnan(rho) ? 0 : 1, once(&rho)},
                 {COVSTEER_WEIGHT, isnan(weight) ? 0 : 1, once(&weight)}};
    covsteer_code code = COVSTEER_OK;
    for (size_t i = 0; !code && i < sizeof items / sizeof *items; i++) {
        size_t count = area(blocks_of(d, items[i].array), items[i].size);
        if (count)
            code = covsteer_problem_set(p, items[i].key, items[i].array.data, count, error);
    }
    return code;
}

covsteer_code draft_to_problem(const draft *d, covsteer_problem **problem, covsteer_error *error) {
    covsteer_code code = covsteer_problem_new(problem, d->n, d->m, d->T, error);
    if (!code)
        code = covsteer_problem_set_terminal(*problem, d->terminal, error);
    if (!code)
        code = covsteer_problem_set_gamma(*problem, d->gamma, error);
    if (!code)
        code = set_arrays(d, *problem, error);
    for (int i = 0; !code && i < d->constraint_count; i++) {
        const cs_term *c = &d->constraints[i];
        covsteer_constraint given = {.size = sizeof given,
                                     .type = c->type,
                                     .on = c->on,
                                     .first = c->first,
                                     .last = c->last,
                                     .rows = c->rows,
                                     .joint = c->joint,
                                     .C = c->C,
                                     .bound = c->bound,
                                     .risk = c->risk};
        code = covsteer_problem_constrain(*problem, &given, error);
    }
    return code;
}
