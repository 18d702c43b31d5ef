/* A solution in a few lines, for a person. */
#include "solving.h"

#include "model/names.h"
#include "model/solution.h"

#include <math.h>

enum { MOST_CONSTRAINT_ROWS = 12 };

static void print_problem(FILE *stream, const covsteer_problem *p) {
    (void)fprintf(stream, "problem      %s, %d state%s, %d input%s, T = %d, ",
                  cs_terminal_names[p->terminal], p->n, p->n == 1 ? "" : "s", p->m,
                  p->m == 1 ? "" : "s", p->T);
    if (p->gamma < 0)
        (void)fputs("full history\n", stream);
    else
        (void)fprintf(stream, "gamma = %d\n", p->gamma);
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
        (void)fprintf(stream, "policy       %s feedback\n", cs_form_names[s->form]);
}

static void print_constraint(FILE *stream, const covsteer_solution *s, int index) {
    const cs_term *c = &s->problem->terms[index];
    size_t count = 0, tightest = 0;
    const double *margin = covsteer_solution_constraint(s, index, COVSTEER_MARGIN, &count);
    const double *multiplier = covsteer_solution_constraint(s, index, COVSTEER_MULTIPLIER, NULL);
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        tightest = margin[i] < margin[tightest] ? i : tightest;
        largest = multiplier ? fmax(largest, multiplier[i]) : 0;
    }
    char stages[32];
    (void)snprintf(stages, sizeof stages, "%d..%d", c->first, c->last);
    (void)fprintf(stream, "%10d  %-10s  %-5s  %-10s  %12.3g  %8d", index,
                  cs_constraint_type_names[c->type], cs_signal_names[c->on], stages,
                  margin[tightest], c->first + (int)tightest / cs_term_width(c));
    if (multiplier)
        (void)fprintf(stream, "  %14.4g", largest);
    (void)fputc('\n', stream);
}

static void print_constraints(FILE *stream, const covsteer_solution *s) {
    int count = s->problem->constraint_count;
    (void)fprintf(stream, "\nconstraint  type        on     stages      least margin  at stage%s\n",
                  s->has_certificate ? "  max multiplier" : "");
    for (int i = 0; i < count && i < MOST_CONSTRAINT_ROWS; i++)
        print_constraint(stream, s, i);
    if (count > MOST_CONSTRAINT_ROWS)
        (void)fprintf(stream, "and %d more in the solution file\n", count - MOST_CONSTRAINT_ROWS);
}

void cli_print_summary(FILE *stream, const covsteer_solution *solution) {
    bool infeasible = solution->status == COVSTEER_INFEASIBLE;
    double seconds = solution->solve_seconds;
    (void)fprintf(stream, "status       %s\n", cs_status_names[solution->status]);
    print_problem(stream, solution->problem);
    if (!infeasible)
        print_figures(stream, solution);
    (void)fprintf(stream, "iterations   %d in %.3g %s\n", solution->iterations,
                  seconds < 0.9995 ? 1e3 * seconds : seconds, seconds < 0.9995 ? "ms" : "s");
    if (!infeasible && solution->has_policy && solution->problem->constraint_count)
        print_constraints(stream, solution);
}
