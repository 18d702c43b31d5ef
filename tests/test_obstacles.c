/* Obstacles and the allocation of risk. */
#include "checks.h"
#include "support_solution.h"

#include <stdio.h>
#include <string.h>

static const double NORMAL_AT_10_PERCENT = 1.2815515655446004;

/* From the members of a JSON object, written with single quotes. */
static covsteer_code read_keys(covsteer_problem **problem, const char *plant, const char *rest,
                               covsteer_error *error) {
    char text[2048];
    (void)snprintf(text, sizeof text, "{%s,%s}", plant, rest);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    return covsteer_problem_load(problem, scratch_file("problem.json", text, strlen(text)), NULL,
                                 error);
}

static covsteer_problem *posed(const char *plant, const char *rest) {
    covsteer_problem *problem = NULL;
    covsteer_error error = {0};
    read_keys(&problem, plant, rest, &error);
    assert_string_equal(error.message, "");
    return problem;
}

static void expect_refuted(const covsteer_solution *s, const char *part) {
    covsteer_verification v = {.size = sizeof v};
    expect_ok(covsteer_verify(s, 0, &v, NULL));
    assert_false(v.passed);
    expect_text(v.message, part);
}

/* Two steps from (-2, 0) to (2, 0). The one between has a deviation of 0.1 that no input changes,
 * and the cost is 8 plus twice its mean's squared distance from the origin. */
static const char HOP[] = "'A':[[1,0],[0,1]],'B':[[1,0],[0,1]],'W':[[0.01,0],[0,0.01]],'T':2,"
                          "'mu_0':[-2,0],'Sigma_0':0,'mu_d':[2,0],'Sigma_d':[[1,0],[0,1]]";
#define OBSTACLE(keys) "'constraints':[{'type':'obstacle','on':'state','risk':0.1," keys "}]"
#define BALL(center) OBSTACLE("'stages':1,'radius':1,'center':" center)

static void detours_match_closed_forms(void **state) {
    (void)state;
    const struct {
        const char *keys;
        double edge, deviations;
    } cases[] = {
        {BALL("[0,0]"), 1, NORMAL_AT_10_PERCENT},
        {BALL("[0,0.3]"), 0.7, NORMAL_AT_10_PERCENT},
        {BALL("[0,0.3]") ",'guess':[[-2,0],[0,2],[2,0]]", 1.3, NORMAL_AT_10_PERCENT},
        {BALL("[0,0.3],'distribution':'any'"), 0.7, 3},
        {OBSTACLE("'stages':1,'a':[[1,0],[-1,0],[0,2],[0,-1]],'b':[1,1,1,0.8]"), 0.5,
         NORMAL_AT_10_PERCENT},
        {OBSTACLE("'stages':1,'C':[0,1],'radius':0.4,'center':0.1"), 0.3, NORMAL_AT_10_PERCENT},
        {OBSTACLE("'radius':1,'by_stage':{'center':[[0,0.5],[9,9]]}"), 0.5, NORMAL_AT_10_PERCENT},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solution *s = answer(posed(HOP, cases[i].keys), NULL, STATIONARY);
        expect_relative(s->objective, 8 + 2 * pow(cases[i].edge + 0.1 * cases[i].deviations, 2),
                        1e-5);
        expect_relative(s->lower_bound, 8, 1e-7);
        assert_true(fabs(s->terms[0].margin[0]) < 1e-5 && number_of(s, ROUNDS) > 1);
        covsteer_solution_free(s);
    }
}

static void an_obstacle_out_of_the_way_leaves_a_proof(void **state) {
    (void)state;
    covsteer_solution *s = answer(posed(HOP, BALL("[0,3]")), NULL, OPTIMAL);
    expect_relative(s->objective, 8, 1e-7);
    expect_relative(s->terms[0].margin[0], 2 - 0.1 * NORMAL_AT_10_PERCENT, 1e-7);
    covsteer_solution_free(s);
}

static void a_cheap_penalty_is_paid(void **state) {
    (void)state;
    covsteer_solution *s = answer(posed(HOP, BALL("[0,0.3],'penalty':1")), NULL, STATIONARY);
    expect_relative(s->objective, 8 + 2 * 0.0625 + 0.45 + 0.1 * NORMAL_AT_10_PERCENT, 1e-5);
    covsteer_solution_free(s);
}

static void infeasible_is_said_only_with_a_proof(void **state) {
    (void)state;
    expect_infeasible(posed(HOP, OBSTACLE("'stages':[0,2],'radius':1,'center':[-2,0.5]")));
    expect_infeasible(posed(HOP, OBSTACLE("'a':[[1,0],[-1,0]],'b':[3,-1]")));
    expect_infeasible(posed(HOP, BALL("[0,0]},{'type':'norm','on':'input','bound':1,'risk':0.1")));

    covsteer_solution *s =
        answer(posed(HOP, OBSTACLE("'radius':1,'center':[2,0.5]")), NULL, INFEASIBLE);
    expect_text(s->message, "constraints[0] at stage 2: the target is in the obstacle");
    s->problem->mu_d[1] = -2;
    expect_refuted(s, "does not prove");
    covsteer_solution_free(s);

    /* The way round is too long for these inputs, but the straight one is not. */
    s = answer(posed(HOP, BALL("[0,0]},{'type':'norm','on':'input','bound':2.1,'risk':0.1")), NULL,
               INACCURATE);
    expect_text(s->message, "nothing proves that there is none");
    covsteer_solution_free(s);
}

static void verify_checks_the_separators(void **state) {
    (void)state;
    covsteer_solution *s = answer(posed(HOP, BALL("[0,0.3]")), NULL, STATIONARY);
    s->status = COVSTEER_OPTIMAL;
    expect_refuted(s, "");
    s->status = COVSTEER_STATIONARY;
    s->problem->terms[0].bound[0] = 1.001;
    expect_refuted(s, "constraints[0]");
    s->problem->terms[0].bound[0] = 1;
    s->terms[0].separator[0] = s->terms[0].separator[1] = 0;
    expect_refuted(s, "constraints[0]");
    covsteer_solution_free(s);
}

static void collisions_stay_within_the_risk(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(posed(HOP, OBSTACLE("'stages':1,'a':[[1,0],[-1,0],[0,1],[0,-1]],'b':[2,2,0.5,2]")),
               NULL, STATIONARY);
    covsteer_simulation_settings many = {.size = sizeof many, .runs = 40000};
    covsteer_simulation *simulation = NULL;
    double anywhere = 0;
    expect_ok(covsteer_simulate(&simulation, s, &many, NULL));
    covsteer_simulation_violations(simulation, 0, &anywhere, NULL);
    expect_relative(anywhere, 0.1, 0.06);
    covsteer_simulation_free(simulation);
    covsteer_solution_free(s);
}

static void an_obstacle_can_be_moved(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(posed(HOP, BALL("[0,0.3]")), NULL);
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_ok(covsteer_solver_update_constraint(solver, 0, "center", VALUES(0, 0.5), NULL));
    expect_ok(covsteer_solver_update_constraint(solver, 0, "radius", VALUES(1.1), NULL));
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_status(s, COVSTEER_STATIONARY);
    expect_relative(s->objective, 8 + 2 * pow(0.6 + 0.1 * NORMAL_AT_10_PERCENT, 2), 1e-5);
    covsteer_solver_free(solver);
}

/* One step with a deviation of 1 in each state, whose means must be pushed below zero. */
static const char PUSH[] = "'A':[[1,0],[0,1]],'B':[[1,0],[0,1]],'W':[[1,0],[0,1]],'T':1,"
                           "'mu_0':[0,0],'Sigma_0':0,'terminal':'free'";
#define SHARED(b)                                                                                  \
    "'constraints':[{'type':'halfspace','on':'state','a':[[1,0],[0,1]],'b':" b                     \
    ",'joint_risk':0.2,'allocation':'optimal'}]"

/* The least of q^2 + weight r^2 whose two tails add up to 0.2, by a fine grid in q and r. */
static double least_push(double weight) {
    double least = INFINITY;
    for (int i = 0, j = 400000; i < 400000; i++) {
        double left = 0.4 - erfc(i * 1e-5 * M_SQRT1_2);
        while (erfc((j - 1) * 1e-5 * M_SQRT1_2) <= left)
            j--;
        if (erfc(j * 1e-5 * M_SQRT1_2) <= left)
            least = fmin(least, 1e-10 * ((double)i * i + weight * j * j));
    }
    return least;
}

static void the_risk_goes_where_it_is_dear(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(posed(PUSH, "'R':[[1,0],[0,5]]," SHARED("[0,0]")), NULL, STATIONARY);
    const double *share = covsteer_solution_constraint(s, 0, COVSTEER_RISK_SHARE, NULL);
    expect_relative(s->objective, least_push(5), 2e-4);
    assert_true(share[0] + share[1] <= 0.2 && share[1] > 2 * share[0]);
    s->terms[0].share[0] += 0.01;
    expect_refuted(s, "the shares of constraints[0] exceed");
    s->terms[0].share[0] -= 0.02;
    expect_refuted(s, "constraints[0]");
    covsteer_solution_free(s);

    s = solution_of(posed(PUSH, SHARED("[0,50]")), COVSTEER_FORM_DEFAULT);
    expect_relative(s->objective, pow(0.8416212335729143, 2), 2e-4);
    covsteer_solution_free(s);
}

static void bad_keys_are_named(void **state) {
    (void)state;
    const char *const cases[][2] = {
        {OBSTACLE("'stages':1"), "constraints[0].radius: an obstacle needs"},
        {BALL("[0,0],'a':[1,0],'b':1"), "not both"},
        {OBSTACLE("'radius':-1"), "constraints[0].radius"},
        {BALL("[0,0,0]"), "constraints[0].center"},
        {OBSTACLE("'a':[[1,0],[0,0]],'b':[1,1]"), "constraints[0].a: row 1 is zero"},
        {BALL("[0,0]") ",'guess':[[0,0],[1,1]]", "guess"},
        {OBSTACLE("'a':[[1,0],[-1,0]],'b':[4,-6]"), "constraints[0].b: the obstacle is empty"},
        {SHARED("[0,0],'penalty':1"), "constraints[0].allocation"},
        {"'constraints':[{'type':'halfspace','on':'state','a':[1,0],'b':1,'risk':0.1,"
         "'allocation':'optimal'}]",
         "constraints[0].allocation: optimal needs a joint_risk"},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_problem *problem = NULL;
        covsteer_error error = {0};
        assert_int_equal(read_keys(&problem, HOP, cases[i][0], &error), COVSTEER_ERROR_INPUT);
        expect_text(error.message, cases[i][1]);
    }
}

static void the_command_saves_and_draws_them(void **state) {
    (void)state;
    shell_result r =
        run_shell("covsteer solve $EXAMPLES/two_discs.json -o s.mat && covsteer verify s.mat && "
                  "covsteer simulate s.mat --runs 100 && covsteer plot s.mat -o s.svg && grep -c "
                  "obstacle s.svg");
    assert_int_equal(r.exit_code, 0);
    expect_text(r.out, "collisions with obstacle 1");
    r = run_shell("covsteer codegen $EXAMPLES/two_discs.json --solver -o code");
    assert_int_equal(r.exit_code, 2);
    expect_text(r.err, "takes no nonlinear plant, obstacle");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(detours_match_closed_forms),
        cmocka_unit_test(an_obstacle_out_of_the_way_leaves_a_proof),
        cmocka_unit_test(a_cheap_penalty_is_paid),
        cmocka_unit_test(infeasible_is_said_only_with_a_proof),
        cmocka_unit_test(verify_checks_the_separators),
        cmocka_unit_test(collisions_stay_within_the_risk),
        cmocka_unit_test(an_obstacle_can_be_moved),
        cmocka_unit_test(the_risk_goes_where_it_is_dear),
        cmocka_unit_test(bad_keys_are_named),
        cmocka_unit_test(the_command_saves_and_draws_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
