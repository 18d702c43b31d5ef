#include "model/solution.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/error.h"
#include "model/names.h"
#include "model/obstacle.h"

#include <math.h>
#include <stdlib.h>

enum { ARRAYS = COVSTEER_LINEARIZED_C + 1, CONSTRAINT_ARRAYS = COVSTEER_SEPARATOR + 1 };

static inline __attribute__((always_inline)) size_t count_of(const covsteer_solution *solution,
                                                             covsteer_array item) {
    const covsteer_problem *p = solution->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T, gains = T * m * n;
    switch (item) {
    case COVSTEER_MEAN:
        return (T + 1) * n;
    case COVSTEER_COVARIANCE:
        return (T + 1) * n * n;
    case COVSTEER_INPUT_COVARIANCE:
        return T * m * m;
    case COVSTEER_U_BAR:
        return T * m;
    case COVSTEER_F:
        return solution->form == COVSTEER_FORM_STATE ? gains : 0;
    case COVSTEER_L:
        return solution->form == COVSTEER_FORM_DISTURBANCE ? gains : 0;
    case COVSTEER_K:
        return solution->form == COVSTEER_FORM_DISTURBANCE ? gains * (size_t)cs_depth(p) : 0;
    case COVSTEER_H:
        return solution->form == COVSTEER_FORM_HISTORY ? gains * T : 0;
    case COVSTEER_LAMBDA:
        return n * n;
    case COVSTEER_ETA:
    case COVSTEER_DIRECTION:
        return n;
    case COVSTEER_TRACE:
        return (size_t)solution->trace_count;
    case COVSTEER_L_FILTER:
        return T * n * (size_t)p->sensor.rows;
    case COVSTEER_CROSS_COVARIANCE:
        return p->on_both ? gains : 0;
    case COVSTEER_LINEARIZED_A:
    case COVSTEER_LINEARIZED_W:
        return p->nonlinear ? T * n * n : 0;
    case COVSTEER_LINEARIZED_B:
        return p->nonlinear ? gains : 0;
    case COVSTEER_LINEARIZED_C:
        return p->nonlinear ? T * n : 0;
    }
    return 0;
}

size_t cs_solution_count(const covsteer_solution *solution, covsteer_array item) {
    return count_of(solution, item);
}

size_t cs_term_result_count(const cs_term *constraint, covsteer_constraint_array item) {
    size_t stages = (size_t)cs_term_stages(constraint), rows = (size_t)cs_term_outputs(constraint);
    if (item == COVSTEER_MEAN_WEIGHT)
        return stages * rows;
    if (item == COVSTEER_COVARIANCE_WEIGHT)
        return stages * rows * rows;
    if (item == COVSTEER_SEPARATOR)
        return stages * cs_separator_size(constraint);
    if (item == COVSTEER_RISK_SHARE && !constraint->allocated)
        return 0;
    if (item == COVSTEER_MULTIPLIER && constraint->type >= CS_FIRST_COST)
        return 0;
    return stages * (size_t)cs_term_width(constraint);
}

double **cs_solution_slot(covsteer_solution *solution, covsteer_array item) {
    static const size_t offsets[ARRAYS] = {
        [COVSTEER_MEAN] = offsetof(covsteer_solution, mean),
        [COVSTEER_COVARIANCE] = offsetof(covsteer_solution, covariance),
        [COVSTEER_INPUT_COVARIANCE] = offsetof(covsteer_solution, input_covariance),
        [COVSTEER_U_BAR] = offsetof(covsteer_solution, u_bar),
        [COVSTEER_F] = offsetof(covsteer_solution, F),
        [COVSTEER_L] = offsetof(covsteer_solution, L),
        [COVSTEER_K] = offsetof(covsteer_solution, K),
        [COVSTEER_H] = offsetof(covsteer_solution, H),
        [COVSTEER_LAMBDA] = offsetof(covsteer_solution, Lambda),
        [COVSTEER_ETA] = offsetof(covsteer_solution, eta),
        [COVSTEER_TRACE] = offsetof(covsteer_solution, trace),
        [COVSTEER_DIRECTION] = offsetof(covsteer_solution, direction),
        [COVSTEER_L_FILTER] = offsetof(covsteer_solution, L_filter),
        [COVSTEER_CROSS_COVARIANCE] = offsetof(covsteer_solution, cross_covariance),
        [COVSTEER_LINEARIZED_A] = offsetof(covsteer_solution, linearized[0]),
        [COVSTEER_LINEARIZED_B] = offsetof(covsteer_solution, linearized[1]),
        [COVSTEER_LINEARIZED_W] = offsetof(covsteer_solution, linearized[2]),
        [COVSTEER_LINEARIZED_C] = offsetof(covsteer_solution, linearized[3]),
    };
    return (double **)((char *)solution + offsets[item]);
}

double **cs_term_slot(cs_term_result *result, covsteer_constraint_array item) {
    double **slots[CONSTRAINT_ARRAYS] = {&result->margin,      &result->multiplier,
                                         &result->mean_weight, &result->covariance_weight,
                                         &result->share,       &result->separator};
    return slots[item];
}

static covsteer_code choose_form(const covsteer_problem *p, covsteer_form *form,
                                 covsteer_error *error) {
    if ((unsigned)*form > COVSTEER_FORM_HISTORY)
        return cs_refuse(error, "policy", "must be state, disturbance or history");
    if (*form == COVSTEER_FORM_DEFAULT)
        *form = p->gamma < 0 ? COVSTEER_FORM_STATE : COVSTEER_FORM_DISTURBANCE;
    if (*form != COVSTEER_FORM_STATE && p->sensor.rows > 0)
        return cs_refuse(error, "policy",
                         "the %s form cannot be combined with a measurement; use the state form, "
                         "which feeds back the filter's estimate",
                         cs_form_names[*form]);
    if (*form == COVSTEER_FORM_STATE && cs_truncated(p))
        return cs_refuse(error, "policy",
                         "the state form needs the full history, but gamma is %d; use the "
                         "disturbance or history form, or drop gamma",
                         p->gamma);
    int depth = *form == COVSTEER_FORM_STATE     ? 1
                : *form == COVSTEER_FORM_HISTORY ? p->T
                                                 : cs_depth(p);
    double gains = (double)p->T * depth * p->m * p->n;
    if (gains > CS_MAX_NUMBERS)
        return cs_refuse(
            error, "policy",
            "%s gains for T = %d need %.3g numbers, and the limit is %d; use the state "
            "form without gamma, or the disturbance form with a small gamma",
            *form == COVSTEER_FORM_HISTORY ? "history" : "disturbance", p->T, gains,
            CS_MAX_NUMBERS);
    return COVSTEER_OK;
}

static void lay_out(covsteer_solution *s, size_t trace_capacity, cs_arena *block) {
    const covsteer_problem *p = s->problem;
#pragma GCC unroll 16
    for (int item = 0; item < COVSTEER_LINEARIZED_A; item++) {
        size_t count = item == COVSTEER_TRACE ? trace_capacity : count_of(s, item);
        bool wanted = count || (item == COVSTEER_K && s->form == COVSTEER_FORM_DISTURBANCE);
        *cs_solution_slot(s, item) = wanted ? cs_take(block, count) : NULL;
    }
    const cs_staged *plant[] = {&p->A, &p->B, &p->W, &p->c};
    for (int i = 0; p->nonlinear && i < 4; i++)
        s->linearized[i] = plant[i]->data;
    s->terms = cs_take_bytes(block, (size_t)p->term_count * sizeof *s->terms);
    for (int i = 0; i < p->term_count; i++)
        for (int item = 0; item < CONSTRAINT_ARRAYS; item++) {
            double *array = cs_take(block, cs_term_result_count(&p->terms[i], item));
            if (s->terms)
                *cs_term_slot(&s->terms[i], item) = array;
        }
}

/* Takes over the problem of `start`. */
static covsteer_code new_block(covsteer_solution **solution, covsteer_solution *start,
                               size_t trace_capacity, covsteer_error *error) {
    cs_arena block = {.used = sizeof *start};
    lay_out(start, trace_capacity, &block);
    covsteer_solution *s = malloc(block.used);
    if (!s) {
        covsteer_problem_free(start->problem);
        return cs_out_of_memory(error);
    }
    *s = *start;
    s->bytes = block.used;
    lay_out(s, trace_capacity, &(cs_arena){.base = (char *)s, .used = sizeof *s});
    *solution = s;
    return COVSTEER_OK;
}

covsteer_code cs_solution_new(covsteer_solution **solution, const covsteer_problem *problem,
                              covsteer_form form, int trace_capacity, covsteer_error *error) {
    *solution = NULL;
    CS_TRY(choose_form(problem, &form, error));
    covsteer_solution start = {.status = COVSTEER_INACCURATE,
                               .form = form,
                               .tolerance = NAN,
                               .objective = NAN,
                               .lower_bound = NAN,
                               .cost = NAN,
                               .distance = NAN,
                               .nu = NAN,
                               .penalty = NAN,
                               .Sigma_d_factor = NAN,
                               .least_gamma = NAN};
    CS_TRY(cs_problem_prepare(&start.problem, problem, error));
    return new_block(solution, &start, (size_t)trace_capacity, error);
}

void covsteer_solution_free(covsteer_solution *solution) {
    if (solution)
        covsteer_problem_free(solution->problem);
    free(solution);
}

covsteer_code covsteer_solution_copy(covsteer_solution **copy, const covsteer_solution *solution,
                                     covsteer_error *error) {
    *copy = NULL;
    covsteer_solution start = *solution;
    CS_TRY(cs_problem_copy(&start.problem, solution->problem, error));
    CS_TRY(new_block(copy, &start, (size_t)start.trace_count, error));
    covsteer_solution *s = *copy;
    size_t count;
    for (int item = 0; item < COVSTEER_LINEARIZED_A; item++) {
        const double *from = covsteer_solution_array(solution, item, &count);
        if (from)
            cs_copy(count, from, *cs_solution_slot(s, item));
    }
    for (int i = 0; i < s->problem->term_count; i++)
        for (int item = 0; item < CONSTRAINT_ARRAYS; item++) {
            const double *from = cs_term_array(solution, i, item, &count);
            if (from)
                cs_copy(count, from, *cs_term_slot(&s->terms[i], item));
        }
    return COVSTEER_OK;
}

covsteer_status covsteer_solution_status(const covsteer_solution *solution) {
    return solution->status;
}

const char *covsteer_status_name(covsteer_status status) {
    return (unsigned)status <= COVSTEER_INACCURATE ? cs_status_names[status] : "unknown";
}

const char *covsteer_solution_message(const covsteer_solution *solution) {
    return solution->message;
}

covsteer_form covsteer_solution_form(const covsteer_solution *solution) {
    return solution->form;
}

const covsteer_problem *covsteer_solution_problem(const covsteer_solution *solution) {
    return solution->problem;
}

double covsteer_solution_number(const covsteer_solution *solution, covsteer_number item) {
    switch (item) {
    case COVSTEER_OBJECTIVE:
        return solution->objective;
    case COVSTEER_LOWER_BOUND:
        return solution->lower_bound;
    case COVSTEER_COST:
        return solution->cost;
    case COVSTEER_DISTANCE:
        return solution->distance;
    case COVSTEER_ITERATIONS:
        return solution->iterations;
    case COVSTEER_ROUNDS:
        return solution->rounds;
    case COVSTEER_SOLVE_SECONDS:
        return solution->solve_seconds;
    case COVSTEER_NU:
        return solution->has_certificate ? solution->nu : NAN;
    case COVSTEER_PENALTY:
        return solution->has_certificate ? solution->penalty : NAN;
    case COVSTEER_SIGMA_D_FACTOR:
        return solution->Sigma_d_factor;
    case COVSTEER_LEAST_GAMMA:
        return solution->least_gamma;
    }
    return NAN;
}

static bool holds(const covsteer_solution *solution, covsteer_array item) {
    if (item == COVSTEER_LAMBDA || item == COVSTEER_ETA)
        return solution->has_certificate;
    if (item == COVSTEER_TRACE)
        return solution->trace_count > 0;
    if (item == COVSTEER_DIRECTION)
        return solution->has_direction;
    return (unsigned)item < ARRAYS && solution->has_policy;
}

const double *covsteer_solution_array(const covsteer_solution *solution, covsteer_array item,
                                      size_t *count) {
    const double *values =
        holds(solution, item) ? *cs_solution_slot((covsteer_solution *)solution, item) : NULL;
    if (count)
        *count = values ? cs_solution_count(solution, item) : 0;
    return values;
}

const double *cs_term_array(const covsteer_solution *solution, int index,
                            covsteer_constraint_array item, size_t *count) {
    const covsteer_problem *p = solution->problem;
    bool of_policy = item == COVSTEER_MARGIN || item >= COVSTEER_RISK_SHARE;
    bool held = index >= 0 && index < p->term_count && (unsigned)item < CONSTRAINT_ARRAYS &&
                (of_policy ? solution->has_policy : solution->has_certificate);
    size_t size = held ? cs_term_result_count(&p->terms[index], item) : 0;
    if (count)
        *count = size;
    return size ? *cs_term_slot(&solution->terms[index], item) : NULL;
}

const double *covsteer_solution_constraint(const covsteer_solution *solution, int index,
                                           covsteer_constraint_array item, size_t *count) {
    return cs_term_array(solution, index < solution->problem->constraint_count ? index : -1, item,
                         count);
}

const double *covsteer_solution_cost(const covsteer_solution *solution, int index,
                                     covsteer_cost_array item, size_t *count) {
    static const covsteer_constraint_array items[] = {COVSTEER_MARGIN, COVSTEER_MEAN_WEIGHT,
                                                      COVSTEER_COVARIANCE_WEIGHT};
    const covsteer_problem *p = solution->problem;
    bool known =
        index >= 0 && index < cs_cost_count(p) && (unsigned)item <= COVSTEER_COST_COVARIANCE_WEIGHT;
    return cs_term_array(solution, known ? p->constraint_count + index : -1,
                         items[known ? item : 0], count);
}

cs_signal_moments cs_moments_of(const covsteer_solution *s, covsteer_signal on, int t,
                                double *work) {
    size_t n = (size_t)s->problem->n, m = (size_t)s->problem->m, size = n + m, at = (size_t)t;
    cs_signal_moments x = {s->mean + at * n, s->covariance + at * n * n};
    if (on == COVSTEER_ON_STATE)
        return x;
    cs_signal_moments u = {s->u_bar + at * m, s->input_covariance + at * m * m};
    if (on == COVSTEER_ON_INPUT)
        return u;
    double *joint = work + size;
    cs_copy(n, x.mean, work);
    cs_copy(m, u.mean, work + n);
    for (size_t i = 0; i < n; i++)
        cs_copy(n, x.covariance + i * n, joint + i * size);
    for (size_t a = 0; a < m; a++) {
        for (size_t i = 0; i < n; i++)
            joint[(n + a) * size + i] = joint[i * size + n + a] =
                s->cross_covariance[(at * m + a) * n + i];
        cs_copy(m, u.covariance + a * m, joint + (n + a) * size + n);
    }
    return (cs_signal_moments){work, joint};
}
