/* From the terms' multipliers to the solution. */
#include "constraints/state.h"

#include "linalg/dense.h"

#include <math.h>

/* ---- The certificate ---- */

static void write_term(const cs_path *path, const cs_term *term, double scale, double K_scale) {
    const cs_constraint *c = path->problem->constraints + term->constraint;
    cs_constraint_result *to = path->solver->solution->constraints + term->constraint;
    size_t stage = (size_t)(term->t - c->first), rows = (size_t)c->rows, row = (size_t)term->row;
    size_t p = (size_t)term->rows;
    double *K = to->covariance_weight + stage * rows * rows + row * (rows + 1), *work = path->work;
    to->multiplier[stage * (size_t)cs_constraint_width(c) + row] =
        scale * (cs_has_Theta(term) ? cs_trace(term->rows, term->Theta)
                                    : sqrt(cs_dot(p, term->y, term->y)));
    if (cs_has_y(term))
        cs_scale(p, scale, term->y, to->mean_weight + stage * rows + row);
    if (cs_has_K(term))
        cs_scale(p * p, K_scale * cs_K_scale(term), term->Theta, K);
    if (term->kind == CS_COVARIANCE) { /* back from the coordinates where the bound is I */
        cs_solve_upper(term->rows, term->rows, term->b, K);
        cs_transpose(term->rows, term->rows, K, work);
        cs_solve_upper(term->rows, term->rows, term->b, work);
        cs_copy(p * p, work, K);
        cs_symmetrize(term->rows, K);
    }
}

static void write_multipliers(const cs_path *path, double scale, double K_scale) {
    covsteer_solution *s = path->solver->solution;
    int n = path->problem->n;
    cs_clear_certificate(s);
    FOR_AWAKE (term, path) {
        if (term->constraint >= 0) {
            write_term(path, term, scale, K_scale);
        } else if (cs_has_Theta(term)) {
            cs_congruence_t(n, n, path->frame, term->Theta, s->Lambda, path->work);
            cs_scale((size_t)n * n, K_scale, s->Lambda, s->Lambda);
        } else if (term->kind == CS_MEAN) {
            cs_gemm(CS_TN, n, 1, n, scale, path->frame, term->y, 0, s->eta);
        }
    }
}

/* A chance constraint's term is a tangent, which bounds the Lagrangian only if that is convex
 * without it. Shrinks the terminal weight until it is. */
static bool retreat_to_convexity(cs_path *path) {
    cs_term *last = cs_terminal_covariance(path);
    double inside = 0, outside = 1, now = 1;
    if (!path->indefinite || cs_weighted_sweep(path, false))
        return true;
    for (int i = 0; i <= 20; i++) {
        double trial = i < 20 ? (inside + outside) / 2 : 0.999 * inside;
        cs_scale((size_t)last->rows * last->rows, trial / now, last->Theta, last->Theta);
        now = trial;
        *(cs_weighted_sweep(path, false) ? &inside : &outside) = trial;
    }
    return false;
}

static void certify(cs_path *path) {
    covsteer_solution *s = path->solver->solution;
    if (path->targetless) {
        cs_clear_certificate(s);
        s->lower_bound = 0;
        cs_remark(s,
                  "This policy meets the constraints, but no way was found towards the target. ");
        return;
    }
    if (!retreat_to_convexity(path)) {
        cs_remark(s,
                  "The chance constraints hold back a widening covariance, which leaves a gap. ");
        path->on_edge = false;
    }
    s->has_certificate = false;
    if (!cs_path_evaluate(path, false))
        return;
    FOR_AWAKE (term, path) {
        double need = term->kind == CS_HALFSPACE ? cs_term_need(term, path->work) : 0;
        if (need > *term->Theta && term->kind == CS_HALFSPACE) { /* raises y, and keeps K */
            term->s *= need / *term->Theta;
            *term->dy = need - *term->Theta;
            *term->Theta = need;
        }
    }
    cs_weighted_mean(path, false);
    double nu = path->budget ? path->climate.nu : 1, rho = path->budget ? path->problem->rho : 0;
    s->lower_bound = nu * (cs_path_bound(path) - rho * rho);
    write_multipliers(path, nu, nu);
    s->nu = nu;
    if (path->problem->terminal != COVSTEER_SOFT) {
        s->penalty = path->solver->dual.penalty;
    } else if (!(s->lower_bound > 0)) {
        cs_clear_certificate(s);
        s->lower_bound = 0;
    }
}

/* ---- The policy ---- */

/* Replaces the barrier's random inputs by feedback that gives the state the same covariance. */
static void absorb_random_inputs(cs_path *path) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, nn = n * n;
    double *work = path->work, *x = cs_carve(&work, (n + m) * n), *u = cs_carve(&work, (n + m) * m);
    double root = sqrt(path->climate.temperature);
    for (int t = 0; t < p->T; t++) {
        double *F = path->chain.F + t * m * n;
        cs_zero((n + m) * n, x);
        cs_copy(nn, path->x_roots[0] + t * nn, x);
        cs_scale(nn, root, path->x_roots[1] + t * nn, work);
        cs_absorb_rows(p->n, p->n, x, work);
        cs_mul(CS_NT, p->n, p->m, p->n, x, F, u);
        cs_inverse_root(p->m, path->chain.S + t * m * m, u + n * m);
        cs_scale(m * m, root, u + n * m, u + n * m);
        cs_feedback_from_rows(p, t, p->n + p->m, x, u, F, F, work);
    }
}

static void write_gains(cs_path *path) {
    const covsteer_problem *p = path->problem;
    cs_gains *gains = &path->solver->jury.gains;
    size_t mn = (size_t)p->m * p->n;
    if (path->on_edge)
        absorb_random_inputs(path);
    if (gains->F) {
        cs_copy((size_t)p->T * mn, path->chain.F, gains->F);
        return;
    }
    for (int j = 0; j < p->T; j++)
        cs_gains_from_feedback(
            gains, p, j, j > 0 && cs_truncated(p) ? cs_window(path, j).F : path->chain.F + j * mn,
            path->work);
}

void cs_path_answer(cs_path *path) {
    covsteer_solver *solver = path->solver;
    covsteer_solution *s = solver->solution;
    const cs_term *last = cs_terminal_covariance(path);
    size_t inputs = (size_t)path->problem->T * (size_t)path->problem->m;
    write_gains(path);
    double *feedforward = path->feedforward;
    cs_copy(inputs, solver->mean.chain.k, feedforward);
    certify(path);

    cs_copy(inputs, feedforward, solver->mean.chain.k);
    cs_mean_repeat(&solver->mean);
    solver->jury.mean_cost = solver->mean.cost;
    cs_measure(&solver->jury, &solver->mean.chain, solver->mean.eta, &solver->response.sources,
               path->frame, path->indefinite ? NULL : last->V);
    for (size_t a = 0; a < inputs; a++) /* an input held at 0 converges on it, and never lands */
        s->u_bar[a] = fabs(s->u_bar[a]) < 1e-140 ? 0 : s->u_bar[a];
    cs_judge(&solver->jury, 0);
    if (!s->has_certificate)
        s->lower_bound = NAN;
}

/* ---- Infeasibility ---- */

static void name_stages(cs_path *path, int index, double least) {
    covsteer_solution *s = path->solver->solution;
    const cs_constraint *c = path->problem->constraints + index;
    int first = -1, ranges = 0;
    for (int t = c->first; t <= c->last + 1; t++) {
        bool part = false;
        for (int k = path->stage[t]; t <= c->last && k < path->stage[t + 1]; k++) {
            const cs_term *term = path->terms + k;
            part |=
                term->awake && term->constraint == index && cs_term_importance(term, 0) >= least;
        }
        if (part && first < 0)
            first = t;
        if (part || first < 0)
            continue;
        if (ranges == 0)
            cs_remark(s, "%s constraints[%d] at stage%s ",
                      s->message[strlen(s->message) - 1] == ':' ? "" : ";", index,
                      first + 1 == t ? "" : "s");
        if (ranges < 6)
            cs_remark(s, first + 1 == t ? "%s%d" : "%s%d to %d", ranges ? ", " : "", first, t - 1);
        else if (ranges == 6)
            cs_remark(s, " and more");
        ranges++;
        first = -1;
    }
}

void cs_path_declare_infeasible(cs_path *path, bool over_budget) {
    covsteer_solution *s = path->solver->solution;
    double most = 0;
    FOR_AWAKE (term, path)
        most = fmax(most, cs_term_importance(term, 0));
    cs_declare_infeasible(s, CS_CAUSE_CONSTRAINTS, "No policy meets all of:");
    for (int i = 0; i < path->problem->constraint_count; i++)
        name_stages(path, i, over_budget ? 1e-4 * most : 0);
    if (cs_terminal_mean(path)->awake &&
        !cs_all_zero((size_t)path->problem->n, cs_terminal_mean(path)->y))
        cs_remark(s, "; mu_d");
    if (cs_terminal_covariance(path)->awake && path->proof_share > 0)
        cs_remark(s, "; Sigma_d");
    if (over_budget)
        cs_remark(s, "; rho, which must be at least %.6g", sqrt(cs_path_bound(path)));
    cs_remark(s, ".");
    double scale = over_budget || most == 0 ? 1 : 1 / most;
    write_multipliers(path, scale, over_budget ? 1 : scale * path->proof_share);
    s->nu = over_budget;
}
