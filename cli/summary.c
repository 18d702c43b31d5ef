/* A solution in a few lines, for a person. */
#include "solving.h"

#include "model/names.h"
#include "run/fuel.h"
#include "run/meter.h"

#include <math.h>

enum { MOST_ROWS = 12 };

static void print_problem(FILE *stream, const covsteer_problem *p) {
    (void)fprintf(stream, "problem      %s, %d state%s, %d input%s, T = %d, ",
                  p->terminal == COVSTEER_FREE ? "free end" : cs_terminal_names[p->terminal], p->n,
                  p->n == 1 ? "" : "s", p->m, p->m == 1 ? "" : "s", p->T);
    if (p->gamma < 0)
        (void)fputs("full history\n", stream);
    else
        (void)fprintf(stream, "gamma = %d\n", p->gamma);
    if (p->nonlinear)
        (void)fputs("plant        nonlinear, linearised along the mean\n", stream);
    if (p->sensor.rows > 0)
        (void)fprintf(stream, "sensor       %d output%s, at stages %d..%d%s\n", p->sensor.rows,
                      p->sensor.rows == 1 ? "" : "s", p->sensor.first, p->sensor.last,
                      p->entries[COVSTEER_ERROR_0].given ? ", with a prior estimate" : "");
}

static void print_figures(FILE *stream, const covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    if (isfinite(s->objective))
        (void)fprintf(stream, "objective    %.10g\n", s->objective);
    if (isfinite(s->lower_bound))
        (void)fprintf(stream, "lower bound  %.10g\n", s->lower_bound);
    if (p->terminal == COVSTEER_SOFT && isfinite(s->cost)) {
        (void)fprintf(stream, "cost         %.10g", s->cost);
        if (!isnan(p->rho))
            (void)fprintf(stream, " of a budget of %.10g", p->rho * p->rho);
        (void)fprintf(stream, "\ndistance^2   %.10g\n", s->distance);
    }
    if (s->has_policy)
        (void)fprintf(stream, "policy       %s feedback%s\n", cs_form_names[s->form],
                      p->sensor.rows > 0 ? " on a Kalman filter's estimate" : "");
}

static void print_term(FILE *stream, const cs_term *c, int index) {
    char stages[32];
    (void)snprintf(stages, sizeof stages, "%d..%d", c->first, c->last);
    (void)fprintf(stream, "%10d  %-10s  %-5s  %-10s", index, cs_term_type_name(c->type),
                  cs_signal_names[c->on], stages);
}

/* Those of a bound that leaves obstacles out say nothing of the answer. */
static bool has_multipliers(const covsteer_solution *s) {
    return s->has_certificate && (s->status == COVSTEER_OPTIMAL || !cs_needs_rounds(s->problem));
}

static void print_constraint(FILE *stream, const covsteer_solution *s, int index) {
    const cs_term *c = &s->problem->terms[index];
    size_t count = 0, tightest = 0;
    const double *margin = covsteer_solution_constraint(s, index, COVSTEER_MARGIN, &count);
    const double *multiplier = has_multipliers(s) ? s->terms[index].multiplier : NULL;
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        tightest = margin[i] < margin[tightest] ? i : tightest;
        largest = multiplier ? fmax(largest, multiplier[i]) : 0;
    }
    print_term(stream, c, index);
    (void)fprintf(stream, "  %12.3g  %8d", margin[tightest],
                  c->first + (int)tightest / cs_term_width(c));
    if (multiplier)
        (void)fprintf(stream, "  %14.4g", largest);
    (void)fputc('\n', stream);
}

static void print_constraints(FILE *stream, const covsteer_solution *s) {
    int count = s->problem->constraint_count;
    (void)fprintf(stream, "\nconstraint  type        on     stages      least margin  at stage%s\n",
                  has_multipliers(s) ? "  max multiplier" : "");
    for (int i = 0; i < count && i < MOST_ROWS; i++)
        print_constraint(stream, s, i);
    if (count > MOST_ROWS)
        (void)fprintf(stream, "and %d more in the solution file\n", count - MOST_ROWS);
}

/* The constraints that the policy chose to break. */
static void print_penalties(FILE *stream, const covsteer_solution *s) {
    int listed = 0;
    for (int i = 0; i < s->problem->constraint_count; i++) {
        const cs_term *whole = s->problem->terms + i;
        const double *margin = s->terms[i].margin;
        double total = 0;
        int stages = 0;
        for (int t = whole->first; t <= whole->last; t++) {
            cs_term room;
            double paid = 0;
            for (int row = 0; row < cs_term_width(whole); row++)
                paid += cs_penalty_paid(s, cs_term_at(whole, t, &room), *margin++);
            total += paid;
            stages += paid > 0;
        }
        if (stages > 0 && listed++ < MOST_ROWS)
            (void)fprintf(stream, "constraint %d is broken at %d stage%s, for a penalty of %.7g\n",
                          i, stages, stages == 1 ? "" : "s", total);
    }
    if (listed > MOST_ROWS)
        (void)fprintf(stream, "and %d more are broken\n", listed - MOST_ROWS);
}

double cli_cost_total(const covsteer_solution *solution, int index) {
    size_t count = 0;
    const double *values = covsteer_solution_cost(solution, index, COVSTEER_COST_VALUE, &count);
    double total = 0;
    for (size_t k = 0; k < count; k++)
        total += values[k];
    return total;
}

static void print_cost(FILE *stream, const covsteer_solution *s, int index) {
    const cs_term *c = s->problem->terms + s->problem->constraint_count + index;
    print_term(stream, c, index);
    (void)fprintf(stream, "  %12.7g", cli_cost_total(s, index));
    if (c->type == CS_NORM_COST && c->risk > 0)
        (void)fprintf(stream, "  sum of each stage's %.10g%% bound", 100 * (1 - cs_fuel_risk(c)));
    else if (c->type == CS_NORM_COST || c->part != COVSTEER_PART_ALL)
        (void)fprintf(stream, "  of the %s alone",
                      c->type == CS_NORM_COST ? "mean" : cs_part_names[c->part]);
    (void)fputc('\n', stream);
}

static void print_costs(FILE *stream, const covsteer_solution *s) {
    int count = cs_cost_count(s->problem);
    (void)fputs("\n      cost  type        on     stages             total\n", stream);
    for (int i = 0; i < count && i < MOST_ROWS; i++)
        print_cost(stream, s, i);
    if (count > MOST_ROWS)
        (void)fprintf(stream, "and %d more in the solution file\n", count - MOST_ROWS);
}

void cli_print_summary(FILE *stream, const covsteer_solution *solution) {
    bool infeasible = solution->status == COVSTEER_INFEASIBLE;
    double seconds = solution->solve_seconds;
    (void)fprintf(stream, "status       %s\n", cs_status_names[solution->status]);
    print_problem(stream, solution->problem);
    if (!infeasible)
        print_figures(stream, solution);
    if (solution->rounds > 0)
        (void)fprintf(stream, "rounds       %d\n", solution->rounds);
    (void)fprintf(stream, "iterations   %d in %.3g %s\n", solution->iterations,
                  seconds < 0.9995 ? 1e3 * seconds : seconds, seconds < 0.9995 ? "ms" : "s");
    if (infeasible || !solution->has_policy)
        return;
    if (cs_cost_count(solution->problem))
        print_costs(stream, solution);
    if (solution->problem->constraint_count)
        print_constraints(stream, solution);
    print_penalties(stream, solution);
}
