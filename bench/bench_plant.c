/* Writes one of the benchmark's seeded problems: a lightly damped plant, feasible by construction.
 */
#include "covsteer_io.h"
#include "lib/paths.h"
#include "lib/plants.h"
#include "lib/targets.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const char USAGE[] = "Usage: bench_plant hard|soft|chance|thrust|tube N M T GAMMA FILE\n"
                            "GAMMA is -1 for full history.\n";

static const double SLACK = 0.05;

/* chance: a corridor on one output of the state and a limit on one input, at every stage.
 * thrust: a limit on the norm of up to three inputs, at every stage.
 * tube: a covariance bound on up to three outputs of the state, at every stage. */
static void add_path_constraints(draft *d, const char *kind, witness_design *design) {
    if (!strcmp(kind, "chance")) {
        add_constraint(d, COVSTEER_HALFSPACE, COVSTEER_ON_STATE, 2, 1, d->T);
        add_constraint(d, COVSTEER_HALFSPACE, COVSTEER_ON_INPUT, 2, 0, d->T - 1);
        design->pull[0] = design->pull[1] = 1;
    } else if (!strcmp(kind, "thrust")) {
        add_constraint(d, COVSTEER_NORM, COVSTEER_ON_INPUT, d->m < 3 ? d->m : 3, 0, d->T - 1);
        design->pull[0] = 1;
    } else if (!strcmp(kind, "tube")) {
        add_constraint(d, COVSTEER_COVARIANCE_BOUND, COVSTEER_ON_STATE, d->n < 3 ? d->n : 3, 1,
                       d->T);
        design->pull[0] = 1;
    }
}

static void draw_problem(draft *d, const char *kind) {
    int n = d->n;
    draw_plant(d, PLANT_LIGHT);
    /* The start is no wider than the noise makes it, so bounds bind all along the path. */
    d->W.data = draw_covariance(d, n, n, 0.05);
    d->Sigma_0 = draw_covariance(d, n, n, 0.1);
    d->mu_0 = draw_matrix(d, n, 1, 0.3);
    witness_design design = draw_design(d, 10);
    design.goal = draw_matrix(d, n, 1, 0.5);
    add_path_constraints(d, kind, &design);
    /* The cheapest inputs peak at the end. The witness flattens that peak, so that limits bind. */
    cs_term *limit = d->constraint_count ? &d->constraints[d->constraint_count - 1] : NULL;
    bool on_input = limit && limit->on == COVSTEER_ON_INPUT;
    if (on_input)
        limit->first = d->T > 2 ? d->T - 2 : 0;
    witness w = witness_run(d, &design);
    if (on_input)
        limit->first = 0;
    for (int i = 0; i < d->constraint_count; i++)
        fit_bound(d, &d->constraints[i], &w, SLACK);
    cs_copy((size_t)n, cs_at(w.mean[COVSTEER_ON_STATE], d->T), d->mu_d);
    cs_scale(area(n, n), 1 + SLACK, cs_at(w.covariance[COVSTEER_ON_STATE], d->T), d->Sigma_d);
    if (!strcmp(kind, "soft")) {
        d->terminal = COVSTEER_SOFT;
        d->rho = sqrt(w.cost / 2);
    }
}

static int integer(const char *text) {
    return (int)strtol(text, NULL, 10);
}

int main(int argc, char **argv) {
    if (argc != 7 || integer(argv[2]) < 1 || integer(argv[3]) < 1 || integer(argv[4]) < 1) {
        (void)fputs(USAGE, stderr);
        return 2;
    }
    draft d = {0};
    draft_clear(&d);
    d.n = integer(argv[2]);
    d.m = integer(argv[3]);
    d.T = integer(argv[4]);
    d.gamma = integer(argv[5]);
    d.random = (uint64_t)d.n; /* one plant for each size, whatever the kind and the horizon */
    draw_problem(&d, argv[1]);
    covsteer_problem *problem = NULL;
    covsteer_error error;
    covsteer_code code = draft_to_problem(&d, &problem, &error);
    if (!code)
        code = covsteer_problem_save(problem, argv[6], NULL, &error);
    if (code)
        (void)fprintf(stderr, "bench_plant: %s\n", error.message);
    covsteer_problem_free(problem);
    draft_clear(&d);
    return (int)code;
}
