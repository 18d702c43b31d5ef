/* Path constraints. */
#include "checks.h"

#include "lib/paths.h"

#define CONSTRAINT(kind, signal, from, to, ...)                                                    \
    ((covsteer_constraint){.size = sizeof(covsteer_constraint),                                    \
                           .type = COVSTEER_##kind,                                                \
                           .on = COVSTEER_ON_##signal,                                             \
                           .first = (from),                                                        \
                           .last = (to),                                                           \
                           __VA_ARGS__})
/* A constraint on a scalar signal, with two standard deviations of clearance where it has a risk.
 */
#define SCALAR(kind, signal, from, to, limit)                                                      \
    CONSTRAINT(kind, signal, from, to, .rows = 1, .bound = (const double[]){limit},                \
               .risk = risk_of_two_deviations(COVSTEER_##kind))
#define result_of(solution, index, item)                                                           \
    covsteer_solution_constraint(solution, index, COVSTEER_##item, NULL)

static double risk_of_two_deviations(covsteer_constraint_type type) {
    return erfc(sqrt(2)) * (type == COVSTEER_HALFSPACE ? 0.5 : type == COVSTEER_NORM);
}

static covsteer_problem *with(covsteer_problem *problem, covsteer_constraint constraint) {
    expect_ok(covsteer_problem_constrain(problem, &constraint, NULL));
    return problem;
}

/* ---- Closed forms ----
 * A scalar integrator without noise, over five stages, from a mean of 0 and a deviation of 1. To
 * move either by s in k stages costs s^2 / k. */

/* The mean moves by 1 and the deviation by 0.5. */
static covsteer_problem *moving(void) {
    return example_problem("scalar", "W=0", "Sigma_d=0.25");
}
static const double MOVING_COST = (1 + 0.25) / 5;

/* Only a constraint asks for any input. */
static covsteer_problem *resting(void) {
    return example_problem("scalar", "W=0", "mu_d=0", "Sigma_d=4");
}

#define expect_cost(problem, cost) expect_relative(optimum(problem, NULL), cost, 1e-7)

static void waypoints(void **state) {
    (void)state;
    expect_cost(with(moving(), SCALAR(WAYPOINT, STATE, 2, 2, 3)), 9.0 / 2 + 4.0 / 3 + 0.25 / 5);
    expect_cost(with(moving(), SCALAR(WAYPOINT, INPUT, 1, 2, -1)), 2 + 9.0 / 3 + 0.25 / 5);
}

static void covariance_bounds(void **state) {
    (void)state;
    expect_cost(with(resting(), SCALAR(COVARIANCE_BOUND, STATE, 2, 4, 0.09)), 0.7 * 0.7 / 2);
    expect_cost(with(moving(), SCALAR(COVARIANCE_BOUND, INPUT, 0, 1, 0.05 * 0.05)),
                1.0 / 5 + 2 * 0.05 * 0.05 + 0.4 * 0.4 / 3);
}

/* An excess e of mean + 2 deviations costs e^2 / reach, where moving the mean by s costs s^2 / a,
 * the deviation s^2 / b, and reach = a + 4 b. */
static void half_spaces(void **state) {
    (void)state;
    double reach = 1 / (1.0 / 2 + 1.0 / 3) + 4 * 2;
    covsteer_solution *s =
        answer(with(resting(), SCALAR(HALFSPACE, STATE, 2, 2, 0.5)), NULL, OPTIMAL);
    expect_relative(*result_of(s, 0, MULTIPLIER), 2 * 1.5 / reach, 1e-4);
    expect_relative(take_objective(s), 1.5 * 1.5 / reach, 1e-7);
    expect_cost(with(moving(), SCALAR(HALFSPACE, INPUT, 0, 0, 0.3)), MOVING_COST + 0.1 * 0.1 / 4);
}

static void norms(void **state) {
    (void)state;
    expect_cost(with(resting(), SCALAR(NORM, STATE, 2, 2, 0.5)), 0.75 * 0.75 / 2);
    expect_cost(with(moving(), SCALAR(NORM, INPUT, 0, 0, 0.3)), MOVING_COST + 0.1 * 0.1 / 4);
}

static void a_saturated_input_has_no_feedback(void **state) {
    (void)state;
    const covsteer_constraint limits[] = {SCALAR(HALFSPACE, INPUT, 0, 0, 0.05),
                                          SCALAR(NORM, INPUT, 0, 0, 0.05)};
    for (size_t i = 0; i < LENGTH(limits); i++) {
        covsteer_solution *s = answer(with(moving(), limits[i]), NULL, OPTIMAL);
        assert_true(fabs(*array_of(s, F)) < 1e-6);
        expect_relative(take_objective(s), 0.05 * 0.05 + (0.95 * 0.95 + 0.25) / 4, 1e-7);
    }
}

static void an_even_risk_limits_the_mean_alone(void **state) {
    (void)state;
    covsteer_constraint wall = SCALAR(HALFSPACE, STATE, 2, 2, -1);
    wall.risk = 0.5;
    expect_cost(with(resting(), wall), 1.0 / 2 + 1.0 / 3);
}

static void duplicates_change_nothing(void **state) {
    (void)state;
    const covsteer_constraint each[] = {
        SCALAR(HALFSPACE, STATE, 2, 3, 1.2), SCALAR(NORM, INPUT, 0, 1, 0.3),
        SCALAR(COVARIANCE_BOUND, STATE, 2, 2, 0.3), SCALAR(WAYPOINT, STATE, 2, 2, 3)};
    for (size_t i = 0; i < LENGTH(each); i++) {
        double once = optimum(with(moving(), each[i]), NULL);
        assert_true(once > MOVING_COST * 1.001);
        expect_cost(with(with(with(moving(), each[i]), each[i]), each[i]), once);
    }
    expect_cost(with(moving(), SCALAR(WAYPOINT, STATE, 5, 5, 1)), MOVING_COST);
    expect_cost(with(moving(), SCALAR(COVARIANCE_BOUND, STATE, 5, 5, 0.25)), MOVING_COST);
}

static void constraints_that_never_bind_have_margins_and_no_multipliers(void **state) {
    (void)state;
    covsteer_problem *problem = with(moving(), SCALAR(HALFSPACE, STATE, 0, 5, 9));
    with(problem, SCALAR(NORM, STATE, 0, 5, 7));
    with(problem, SCALAR(COVARIANCE_BOUND, STATE, 0, 5, 4));
    covsteer_solution *s = answer(problem, NULL, OPTIMAL);
    for (int t = 0; t <= 5; t++) {
        double mean = 0.2 * t, deviation = 1 - 0.1 * t;
        const double margins[] = {9 - mean - 2 * deviation, 7 - mean - 2 * deviation,
                                  1 - deviation * deviation / 4};
        for (int i = 0; i < 3; i++) {
            expect_relative(result_of(s, i, MARGIN)[t], margins[i], 1e-7);
            assert_true(result_of(s, i, MULTIPLIER)[t] == 0);
        }
    }
    expect_relative(take_objective(s), MOVING_COST, 1e-8);
}

static void expect_conflict(covsteer_problem *problem, const char *named, const char *innocent) {
    covsteer_solution *s = answer(problem, NULL, INFEASIBLE);
    expect_text(covsteer_solution_message(s), named);
    assert_null(strstr(covsteer_solution_message(s), innocent));
    covsteer_solution_free(s);
}

/* Each is tried alone, and beside a constraint that binds. */
static void the_start_either_meets_a_constraint_or_does_not(void **state) {
    (void)state;
    const covsteer_constraint pairs[][2] = {
        {SCALAR(HALFSPACE, STATE, 0, 0, 2), SCALAR(HALFSPACE, STATE, 0, 0, 1.999)},
        {SCALAR(NORM, STATE, 0, 0, 2), SCALAR(NORM, STATE, 0, 0, 1.999)},
        {SCALAR(COVARIANCE_BOUND, STATE, 0, 0, 1), SCALAR(COVARIANCE_BOUND, STATE, 0, 0, 0.999)},
        {SCALAR(WAYPOINT, STATE, 0, 0, 0), SCALAR(WAYPOINT, STATE, 0, 0, 0.001)}};
    const covsteer_constraint other = SCALAR(HALFSPACE, INPUT, 0, 0, 0.3);
    for (size_t i = 0; i < LENGTH(pairs); i++) {
        expect_cost(with(moving(), pairs[i][0]), MOVING_COST);
        expect_cost(with(with(moving(), pairs[i][0]), other), MOVING_COST + 0.1 * 0.1 / 4);
        expect_conflict(with(moving(), pairs[i][1]), "constraints[0] at stage 0", "mu_d");
        expect_conflict(with(with(moving(), pairs[i][1]), other), "constraints[0] at stage 0",
                        "constraints[1]");
    }
}

static void a_conflict_names_its_parts(void **state) {
    (void)state;
    covsteer_problem *problem = with(moving(), SCALAR(NORM, INPUT, 0, 4, 50));
    with(problem, SCALAR(WAYPOINT, STATE, 3, 3, 2));
    with(problem, SCALAR(HALFSPACE, STATE, 1, 4, 1.9));
    expect_conflict(problem, "constraints[1] at stage 3; constraints[2] at stage 3.",
                    "constraints[0]");
    expect_conflict(with(example_problem("scalar", "Sigma_d=4"), SCALAR(NORM, INPUT, 0, 4, 0.19)),
                    "constraints[0] at stages 0 to 4; mu_d", "Sigma_d");
    expect_conflict(with(moving(), SCALAR(COVARIANCE_BOUND, INPUT, 0, 4, 0.09 * 0.09)), "Sigma_d",
                    "rho");
    /* The waypoint costs 3^2 / 1. */
    expect_conflict(with(example_problem("scalar", "terminal=soft", "rho=2.9"),
                         SCALAR(WAYPOINT, STATE, 1, 1, 3)),
                    "rho, which must be at least 3", "Sigma_d");
}

/* The inputs must cover 1 + 2 * 0.5 in five stages. */
static void both_sides_of_feasibility(void **state) {
    (void)state;
    expect_cost(with(moving(), SCALAR(NORM, INPUT, 0, 4, 0.4001)), MOVING_COST);
    expect_infeasible(with(moving(), SCALAR(NORM, INPUT, 0, 4, 0.3999)));
}

/* ---- The planar vehicle. Its optima are those of the stacked conic program in CVXOPT. ---- */

static const double POSITION[] = {1, 0, 0, 0, 0, 1, 0, 0}, CONE[] = {0.2, 1, 0, 0, 0.2, -1, 0, 0};

static covsteer_problem *in_corridor(covsteer_problem *problem, double thrust) {
    with(problem, CONSTRAINT(HALFSPACE, STATE, 1, 20, .rows = 2, .C = CONE,
                             .bound = (const double[]){0.2, 0.2}, .risk = 0.05));
    return with(problem,
                CONSTRAINT(HALFSPACE, INPUT, 0, 19, .rows = 2, .C = (const double[]){1, 0, -1, 0},
                           .bound = (const double[]){thrust, thrust}, .risk = 0.01));
}

static void known_optima(void **state) {
    (void)state;
    const covsteer_constraint gate =
        CONSTRAINT(COVARIANCE_BOUND, STATE, 8, 10, .rows = 2, .C = POSITION,
                   .bound = (const double[]){0.02, 0, 0, 0.03});
    const covsteer_constraint waypoint = CONSTRAINT(
        WAYPOINT, STATE, 10, 10, .rows = 2, .C = POSITION, .bound = (const double[]){-4, 3});
    const covsteer_constraint thrust =
        CONSTRAINT(NORM, INPUT, 0, 9, .rows = 2, .bound = (const double[]){12.5}, .risk = 0.01);
    expect_cost(in_corridor(example_problem("planar"), 2.95), 96.82632207);
    expect_cost(in_corridor(example_problem("planar", "gamma=3"), 3.4), 95.0870066);
    expect_cost(with(example_problem("planar"), gate), 95.26902594);
    expect_cost(with(example_problem("planar", "gamma=2"), gate), 95.27211154);
    expect_cost(with(example_problem("planar", "gamma=4"), waypoint), 204.8228126);
    expect_cost(with(example_problem("planar", "T=10"), thrust), 771.1690771);
    expect_infeasible(in_corridor(example_problem("planar"), 2));
    for (covsteer_form form = COVSTEER_FORM_DISTURBANCE; form <= COVSTEER_FORM_HISTORY; form++)
        expect_relative(
            optimum(in_corridor(example_problem("planar"), 2.95), SETTINGS(.form = form)),
            96.82632207, 1e-7);
}

static void a_joint_risk_is_shared_by_rows_and_stages(void **state) {
    (void)state;
    covsteer_constraint walls = CONSTRAINT(HALFSPACE, STATE, 11, 20, .rows = 2, .C = CONE,
                                           .bound = (const double[]){0.2, 0.2}, .risk = 0.001);
    double each = optimum(with(example_problem("planar"), walls), NULL);
    assert_true(each > optimum(example_problem("planar"), NULL) + 0.01);
    walls.joint = 1;
    walls.risk *= 2 * 10;
    expect_cost(with(example_problem("planar"), walls), each);
}

/* ---- Every type, signal, terminal condition and history ---- */

/* A bound on the first entry of a signal at one stage, which `loose` does not meet. */
static double broken_bound(const covsteer_solution *loose, const covsteer_constraint *c) {
    bool on_state = c->on == COVSTEER_ON_STATE;
    size_t size = on_state ? 4 : 2, t = (size_t)c->first;
    double mean = (on_state ? array_of(loose, MEAN) : array_of(loose, U_BAR))[t * size];
    double variance = (on_state ? array_of(loose, COVARIANCE)
                                : array_of(loose, INPUT_COVARIANCE))[t * size * size];
    if (c->type == COVSTEER_COVARIANCE_BOUND)
        return 0.3 * variance;
    if (c->type == COVSTEER_WAYPOINT)
        return mean - 0.1;
    return (c->type == COVSTEER_NORM ? fabs(mean) : mean) + 2 * sqrt(variance) - 0.1;
}

static void check_multiplier(const char *const *example, const covsteer_solution *loose,
                             covsteer_constraint_type type, covsteer_signal on) {
    double bound = NAN, objectives[2];
    covsteer_constraint c = CONSTRAINT(HALFSPACE, STATE, 4, 4, .rows = 1, .C = POSITION,
                                       .bound = &bound, .risk = risk_of_two_deviations(type));
    c.type = type, c.on = on;
    double middle = bound = broken_bound(loose, &c);
    covsteer_solution *s = answer(with(example_problem_of(example), c), NULL, OPTIMAL);
    assert_true(number_of(s, OBJECTIVE) > number_of(loose, OBJECTIVE));
    assert_true(fabs(*result_of(s, 0, MARGIN)) < 1e-3);

    /* A covariance's margin, and so its multiplier, is relative to its bound. */
    double unit = type == COVSTEER_COVARIANCE_BOUND ? middle : 1, step = 0.01;
    for (int side = 0; side < 2; side++) {
        bound = middle + (side ? step : -step) * unit;
        objectives[side] = optimum(with(example_problem_of(example), c), NULL);
    }
    double fall = (objectives[0] - objectives[1]) / (2 * step);
    expect_relative(*result_of(s, 0, MULTIPLIER), type == COVSTEER_WAYPOINT ? fabs(fall) : fall,
                    0.01);
    covsteer_solution_free(s);
}

static void multipliers_are_the_slopes_of_the_optimum(void **state) {
    (void)state;
    static const char *const terminals[][2] = {{"terminal=hard"},
                                               {"terminal=exact"},
                                               {"terminal=soft", "weight=30"},
                                               {"terminal=soft", "rho=3"}};
    for (size_t i = 0; i < 2 * LENGTH(terminals); i++) {
        const char *const example[] = {
            "planar",
            "T=10",
            "mu_0=[-2,0.3,0,0]",
            "Sigma_d=[[0.02,0,0,0],[0,0.02,0,0],[0,0,0.0005,0],[0,0,0,0.0005]]",
            i % 2 ? "gamma=2" : "gamma=10",
            terminals[i / 2][0],
            terminals[i / 2][1],
            NULL};
        covsteer_solution *loose = answer(example_problem_of(example), NULL, OPTIMAL);
        for (covsteer_constraint_type type = COVSTEER_HALFSPACE; type <= COVSTEER_WAYPOINT;
             type++) {
            check_multiplier(example, loose, type, COVSTEER_ON_STATE);
            check_multiplier(example, loose, type, COVSTEER_ON_INPUT);
        }
        covsteer_solution_free(loose);
    }
}

/* ---- Shapes and sizes ---- */

/* A drawn problem with a constraint of each given type, all met by a known policy. */
static void check_drawn(int n, int m, int T, int gamma, covsteer_constraint_type first,
                        covsteer_constraint_type last) {
    draft d = varying_plant(n, m, T, gamma, COVSTEER_HARD);
    witness_design design = draw_design(&d, 10);
    for (covsteer_constraint_type type = first; type <= last; type++)
        draw_constraint(&d, type, &design);
    witness w = witness_run(&d, &design);
    assert_true(draw_feasible_target(&d, &design, &w));
    for (int i = 0; i < d.constraint_count; i++)
        fit_bound(&d, &d.constraints[i], &w, 0.02);
    assert_true(optimum(problem_of(&d), NULL) <= d.ceiling * (1 + 1e-7));
    draft_clear(&d);
}

static void odd_shapes(void **state) {
    (void)state;
    static const int shapes[][3] = {{1, 1, 1}, {1, 4, 1}, {1, 3, 7}, {2, 5, 1},
                                    {2, 9, 6}, {3, 4, 2}, {5, 1, 9}, {7, 8, 3}};
    for (size_t i = 0; i < LENGTH(shapes); i++)
        for (int gamma = COVSTEER_FULL_HISTORY; gamma <= 0; gamma++)
            check_drawn(shapes[i][0], shapes[i][1], shapes[i][2], gamma, COVSTEER_HALFSPACE,
                        COVSTEER_WAYPOINT);
}

static void many_states_with_few_constraints(void **state) {
    (void)state;
    check_drawn(24, 8, 8, COVSTEER_FULL_HISTORY, COVSTEER_HALFSPACE, COVSTEER_NORM);
}

/* Each output is a multiple of the one state, so each constraint is a scalar one. */
static void more_rows_than_states(void **state) {
    (void)state;
    static const double C[] = {1, 2, 2, 4}; /* of length 5 */
    const double tail = exp(-2) * 3;        /* P(chi with 4 degrees of freedom > 2) */
    double bound[16];
    cs_identity(4, 25 * 0.09, bound);
    expect_cost(with(resting(),
                     CONSTRAINT(COVARIANCE_BOUND, STATE, 2, 4, .rows = 4, .C = C, .bound = bound)),
                0.7 * 0.7 / 2);
    expect_cost(with(resting(), CONSTRAINT(NORM, STATE, 2, 2, .rows = 4, .C = C,
                                           .bound = (const double[]){5 * 0.5}, .risk = tail)),
                0.75 * 0.75 / 2);
    expect_cost(with(moving(), CONSTRAINT(HALFSPACE, INPUT, 0, 0, .rows = 4, .C = C,
                                          .bound = (const double[]){0.35, 0.6, 0.6, 9},
                                          .risk = risk_of_two_deviations(COVSTEER_HALFSPACE))),
                MOVING_COST + 0.1 * 0.1 / 4);
    expect_cost(with(resting(), CONSTRAINT(WAYPOINT, STATE, 2, 2, .rows = 4, .C = C, .bound = C)),
                1.0 / 2 + 1.0 / 3);
    expect_infeasible(with(resting(), CONSTRAINT(WAYPOINT, STATE, 2, 2, .rows = 4, .C = C,
                                                 .bound = (const double[]){1, 2, 2, 4.1})));
}

/* Both limits bind over the first half, and the second half makes up for them. */
static void a_thousand_stages(void **state) {
    (void)state;
    covsteer_problem *problem = example_problem("scalar", "T=1000", "W=0", "Sigma_d=0.25");
    covsteer_constraint speed = SCALAR(HALFSPACE, INPUT, 0, 499, 0.2 / 500);
    speed.risk = 0.5;
    with(problem, speed);
    with(problem, SCALAR(COVARIANCE_BOUND, INPUT, 0, 499, pow(0.1 / 500, 2)));
    expect_cost(problem, (0.2 * 0.2 + 0.8 * 0.8 + 0.1 * 0.1 + 0.4 * 0.4) / 500);

    problem = example_problem("stable", "T=1000", "mu_d=[0.1,0]");
    with(problem,
         CONSTRAINT(HALFSPACE, STATE, 1, 999, .rows = 2, .C = (const double[]){0, 1, 0, -1},
                    .bound = (const double[]){1.3, 1.3}, .risk = 0.02));
    assert_true(optimum(problem, NULL) >
                optimum(example_problem("stable", "T=1000", "mu_d=[0.1,0]"), NULL) + 1);
}

/* Without the constraint the cost is zero but for rounding. B R^-1 B' = 3.0625 / 3.8125. */
static void a_constraint_may_be_the_only_cost(void **state) {
    (void)state;
    covsteer_problem *problem =
        example_problem("scalar", "T=6", "A=-1", "B=[[0.5,-1]]", "R=[[3.25,-0.5],[-0.5,1.25]]",
                        "W=0", "mu_0=1", "Sigma_d=1.25");
    expect_cost(with(problem, SCALAR(COVARIANCE_BOUND, STATE, 4, 4, 0.5)),
                pow(1 - sqrt(0.5), 2) / (4 * 3.0625 / 3.8125));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(waypoints),
        cmocka_unit_test(covariance_bounds),
        cmocka_unit_test(half_spaces),
        cmocka_unit_test(norms),
        cmocka_unit_test(a_saturated_input_has_no_feedback),
        cmocka_unit_test(an_even_risk_limits_the_mean_alone),
        cmocka_unit_test(duplicates_change_nothing),
        cmocka_unit_test(constraints_that_never_bind_have_margins_and_no_multipliers),
        cmocka_unit_test(the_start_either_meets_a_constraint_or_does_not),
        cmocka_unit_test(a_conflict_names_its_parts),
        cmocka_unit_test(both_sides_of_feasibility),
        cmocka_unit_test(known_optima),
        cmocka_unit_test(a_joint_risk_is_shared_by_rows_and_stages),
        cmocka_unit_test(multipliers_are_the_slopes_of_the_optimum),
        cmocka_unit_test(odd_shapes),
        cmocka_unit_test(many_states_with_few_constraints),
        cmocka_unit_test(more_rows_than_states),
        cmocka_unit_test(a_thousand_stages),
        cmocka_unit_test(a_constraint_may_be_the_only_cost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
