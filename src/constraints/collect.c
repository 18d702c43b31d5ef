/* From the problem's constraints to terms. */
#include "constraints/state.h"

#include "linalg/dense.h"

size_t cs_count_terms(const covsteer_problem *p) {
    size_t count = 2;
    for (int i = 0; i < p->constraint_count; i++)
        count += (size_t)cs_constraint_stages(p->constraints + i) *
                 (size_t)cs_constraint_width(p->constraints + i);
    return count;
}

static cs_term_kind kind_of(const cs_constraint *c) {
    switch (c->type) {
    case COVSTEER_HALFSPACE:
        return c->quantile > 0 ? CS_HALFSPACE : CS_LINEAR;
    case COVSTEER_NORM:
        return CS_NORM;
    case COVSTEER_COVARIANCE_BOUND:
        return CS_COVARIANCE;
    default:
        return CS_MEAN;
    }
}

void cs_list_terms(cs_path *path) {
    const covsteer_problem *p = path->problem;
    int *stage = path->stage;
    memset(stage, 0, (size_t)(p->T + 2) * sizeof *stage);
    for (int i = 0; i < p->constraint_count; i++)
        for (int t = p->constraints[i].first; t <= p->constraints[i].last; t++)
            stage[t] += cs_constraint_width(p->constraints + i);
    for (int t = 1; t <= p->T; t++) /* now the end of each stage */
        stage[t] += stage[t - 1];
    stage[p->T + 1] = path->term_count;
    for (int i = p->constraint_count; i-- > 0;) {
        const cs_constraint *c = p->constraints + i;
        int width = cs_constraint_width(c);
        for (int t = c->first; t <= c->last; t++)
            for (int row = width; row-- > 0;)
                path->terms[--stage[t]] = (cs_term){.kind = kind_of(c),
                                                    .t = t,
                                                    .rows = c->rows / width,
                                                    .input = c->on == COVSTEER_ON_INPUT,
                                                    .constraint = i,
                                                    .row = row,
                                                    .q = c->quantile};
    }
    bool soft = p->terminal == COVSTEER_SOFT;
    cs_term terminal = {.t = p->T, .rows = p->n, .constraint = -1};
    terminal.kind = soft ? CS_TRANSPORT : CS_COVARIANCE; /* an exact one starts as its relaxation */
    *cs_terminal_covariance(path) = terminal;
    terminal.kind = soft ? CS_MISS : CS_MEAN;
    *cs_terminal_mean(path) = terminal;
}

static size_t whitened_size(const covsteer_problem *p, const cs_constraint *c) {
    return c->type == COVSTEER_COVARIANCE_BOUND
               ? (size_t)c->rows * (size_t)(cs_signal_size(p, c->on) + c->rows)
               : 0;
}

size_t cs_roots_size(const covsteer_problem *p) {
    size_t size = 0;
    for (int i = 0; i < p->constraint_count; i++)
        size += whitened_size(p, p->constraints + i);
    return size;
}

/* A covariance bound's C becomes root^-T C, which makes the bound I. Its `b` holds the root. */
static void bind(cs_path *path, int index, double *whitened) {
    const cs_constraint *c = path->problem->constraints + index;
    int size = cs_signal_size(path->problem, c->on);
    const double *C = c->C, *b = c->bound;
    if (c->type == COVSTEER_COVARIANCE_BOUND) {
        double *root = whitened + (size_t)c->rows * size;
        cs_root(c->rows, c->bound, root, path->work);
        cs_copy((size_t)c->rows * size, c->C, whitened);
        cs_solve_upper_t(c->rows, size, root, whitened);
        C = whitened;
        b = root;
    }
    for (int k = path->stage[c->first]; k < path->stage[c->last + 1]; k++) {
        cs_term *term = path->terms + k;
        if (term->constraint == index) {
            term->C = C + (size_t)term->row * size;
            term->b = b + term->row;
        }
    }
}

void cs_bind_terms(cs_path *path) {
    const covsteer_problem *p = path->problem;
    double *whitened = path->roots;
    for (int i = 0; i < p->constraint_count; i++)
        bind(path, i, cs_carve(&whitened, whitened_size(p, p->constraints + i)));
    cs_identity(p->n, 1, path->frame);
    if (p->terminal != COVSTEER_SOFT)
        cs_solve_upper_t(p->n, p->n, p->Sigma_d_root, path->frame);
    cs_mul(CS_NN, p->n, 1, p->n, path->frame, p->mu_d, path->aim);
    cs_terminal_covariance(path)->C = cs_terminal_mean(path)->C = path->frame;
    cs_terminal_covariance(path)->b = p->Sigma_d;
    cs_terminal_mean(path)->b = path->aim;
}
