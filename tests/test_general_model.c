/* Costs, free ends, terms that vary by stage and sensors, as files and C programs give them. */
#include "checks.h"

#include <stdio.h>
#include <string.h>

static char notes[1024];

static void keep_note(const char *text, void *context) {
    (void)context;
    (void)snprintf(notes + strlen(notes), sizeof notes - strlen(notes), "%s", text);
}

/* Two states, one input and four stages, after `changes`. Spaces separate those, and their text is
 * in single quotes. On an error, returns NULL. */
static covsteer_problem *load(const char *changes, covsteer_error *error) {
    char copy[1024];
    const char *set[16] = {"T=4"};
    covsteer_load_options options = {sizeof options, set, 1, keep_note, NULL};
    (void)snprintf(copy, sizeof copy, "%s", changes);
    for (char *quote = copy; (quote = strchr(quote, '\''));)
        *quote = '"';
    for (char *word = strtok(copy, " "); word; word = strtok(NULL, " "))
        set[options.set_count++] = word;
    covsteer_problem *problem = NULL;
    *notes = '\0';
    *error = (covsteer_error){0};
    covsteer_problem_load(&problem, CS_SOURCE_DIR "/examples/two_state.json", &options, error);
    return problem;
}

static covsteer_problem *loaded(const char *changes) {
    covsteer_error error;
    covsteer_problem *problem = load(changes, &error);
    if (!problem)
        fail_msg("%s: %s", changes, error.message);
    return problem;
}

static void expect_refusal(const covsteer_error *error, const char *key, const char *cause) {
    if (strcmp(error->key, key) != 0 || !strstr(error->message, cause))
        fail_msg("expected %s: ... %s, but got \"%s\"", key, cause, error->message);
}

#define FREE "terminal=free mu_d=null Sigma_d=null "
#define TWO_INPUTS "B=[[1,0],[0,1]] "
#define COST(type, on, rest)                                                                       \
    "costs=[{'type':'linear','on':'input','a':1},{'type':'" type "','on':'" on "'," rest "}] "
#define LIMIT(type, on, rest) "constraints={'type':'" type "','on':'" on "'," rest "} "
#define SENSOR(rest) "measurement={" rest "} "

static void every_shape_with_one_reading_is_accepted(void **state) {
    (void)state;
    static const char *const cases[][3] = {
        {"x_ref=[[1,2,3,4,5],[6,7,8,9,0]]", "x_ref=[[1,6],[2,7],[3,8],[4,9],[5,0]]", ""},
        {"T=1 x_ref=[[1,2],[3,4]]", "T=1 x_ref=[[[1],[2]],[[3],[4]]]", "x_ref: fits with time"},
        {"u_ref=[1,2,3,4] dt=[[1,2,3,4]]", "u_ref=[[1],[2],[3],[4]] dt=[[1],[2],[3],[4]]", ""},
        {"T=1 dt=[2] costs=[] measurement=[] Q_T=[]", "T=1 dt=2", ""},
        {"x_ref=0 Q_T=0", "x_ref=[0,0] Q_T=[[0,0],[0,0]]", ""},
        {"T=2 R=0 " TWO_INPUTS "costs={'type':'norm','on':'input','risk':0.1}",
         "T=2 R=[[0,0],[0,0]] " TWO_INPUTS "costs=[{'type':'norm','on':'input','risk':0.1,'a':[]}]",
         ""},
        {COST("quadratic", "state", "'weight':[[1,0],[0,1]],'reference':3,'part':'All'"),
         COST("quadratic", "state", "'weight':[[1,0],[0,1]],'reference':[3,3],'stages':[1,4]"), ""},
        {COST("linear", "both", "'by_stage':{'a':[[1,2,3,4],[5,6,7,8],[9,0,1,2]]}"),
         COST("linear", "both",
              "'by_stage':{'a':[[1,5,9],[2,6,0],[3,7,1],[4,8,2]]},'stages':[0,3]"),
         ""},
        {COST("norm", "state",
              "'by_stage':{'weight':[1,[2],[[3]],4],'C':[[1,0],[[0,1]],[1,1],[1,2]]}"),
         COST("norm", "state",
              "'by_stage':{'weight':[1,2,3,4],'C':[[[1,0]],[[0,1]],[[1,1]],[[1,2]]]}"),
         ""},
        {COST("norm", "input", "'weight':5,'stages':2,'by_stage':{'weight':2,'risk':[]}"),
         COST("norm", "input", "'stages':[2,2],'by_stage':{'weight':[2]}"),
         "costs[1].weight: is ignored"},
        {SENSOR("'C':[[1,0],[0,1],[1,1],[1,2]],'V':[1,2,3,4]"),
         SENSOR("'C':[[[1,0]],[[0,1]],[[1,1]],[[1,2]]],'V':[[[1]],[[2]],[[3]],[[4]]]"), ""},
        {"T=2 " SENSOR("'C':[[1,2],[2,1]],'V':3"), "T=2 " SENSOR("'C':[[[1,2]],[[2,1]]],'V':3"),
         "measurement.C: fits both ways"},
        {"T=2 " SENSOR("'C':[[1,0],[0,1]],'V':0,'error_0':0,'stages':1"),
         "T=2 " SENSOR(
             "'C':[[1,0],[0,1]],'V':[[0,0],[0,0]],'error_0':[[0,0],[0,0]],'stages':[1,1]"),
         ""},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_problem *plain = loaded(cases[i][1]), *typed = loaded(cases[i][0]);
        if (!same_problem(plain, typed) || !*notes != !*cases[i][2])
            fail_msg("%s: %s", cases[i][0], notes);
        expect_text(notes, cases[i][2]);
        covsteer_problem_free(plain);
        covsteer_problem_free(typed);
    }
}

static void refusals_name_the_entry(void **state) {
    (void)state;
    static const char *const cases[][3] = {
        {"terminal=free mu_d=[0,0]", "mu_d", "a free end has no target"},
        {"terminal=free Sigma_d=[[1,0],[0,1]]", "Sigma_d", "a free end has no target"},
        {"mu_d=null", "mu_d", "set terminal to \"free\""},
        {FREE "weight=1", "weight", "applies only when"},
        {"x_ref=[[1,2],[1,2],[1,2],[1,2]]", "x_ref", "for all 5 stages, but is 4 x 2"},
        {"x_ref=1", "x_ref", "must be a list of 2"},
        {"x_ref=[0]", "x_ref", "must be a list of 2"},
        {"x_ref=[[1,2],[1,2],[1,2],[1,2],[1,null]]", "x_ref", "entry [1] at stage 4"},
        {"u_ref=[1,2,3,4,5]", "u_ref", "for all 4 stages"},
        {"Q_T=[[1,2],[2,1]]", "Q_T", "the eigenvalue -1"},
        {"Q_T=1", "Q_T", "must be 2 x 2"},
        {"Qf=1", "Qf", "did you mean Q_T?"},
        {"dt=[1,2,3]", "dt", "for all 4 stages"},
        {"dt=[1,2,0,1]", "dt", "entry [2] is 0"},
        {"dt=[1,null,1,1]", "dt", "at stage 1 is null"},
        {"dt=true", "dt", "must be a number"},
        {"R=0", "R", "is singular"},
        {"R=0 " COST("norm", "input", "'weight':1"), "R", "give a norm cost a risk"},
        {"R=0 " COST("norm", "input", "'risk':0.1,'stages':[0,2]"), "R", "at stage 3"},
        {"R=-1 " COST("norm", "input", "'risk':0.1"), "R", "the eigenvalue -1"},
        {"costs=3", "costs[0]", "must be an object"},
        {"costs={'type':'norm'}", "costs[0].on", "is missing"},
        {COST("cone", "state", "'risk':0.1"), "costs[1].type", "quadratic, norm or linear"},
        {COST("norm", "output", "'risk':0.1"), "costs[1].on", "state, input or both"},
        {COST("norm", "both", "'stages':4"), "costs[1].stages", "last <= 3"},
        {COST("norm", "both", "'C':[1,0]"), "costs[1].C", "3 columns, one for each state and then"},
        {COST("norm", "input", "'wieght':1"), "costs[1].wieght", "did you mean weight?"},
        {COST("norm", "input", "'weight':-1"), "costs[1].weight", "must not be negative"},
        {COST("norm", "state", "'weight':[1,2]"), "costs[1].weight", "must be one number"},
        {COST("norm", "input", "'risk':0"), "costs[1].risk", "must be a probability"},
        {COST("norm", "input", "'distribution':'any'"), "costs[1].distribution",
         "only with a risk"},
        {COST("norm", "input", "'part':'mean'"), "costs[1].part", "is not a key of the type norm"},
        {COST("linear", "state", "'stages':1"), "costs[1].a", "is missing"},
        {COST("linear", "state", "'a':[[1,0],[0,1]]"), "costs[1].a", "must be one row"},
        {COST("quadratic", "state", "'stages':1"), "costs[1].weight", "is missing"},
        {COST("quadratic", "state", "'weight':1"), "costs[1].weight", "must be 2 x 2"},
        {COST("quadratic", "state", "'weight':[[1,1],[0,1]]"), "costs[1].weight", "not symmetric"},
        {COST("quadratic", "input", "'weight':1,'part':'half'"), "costs[1].part", "all, mean or"},
        {COST("quadratic", "input", "'weight':1,'reference':[1,2]"), "costs[1].reference",
         "one number"},
        {COST("norm", "input", "'by_stage':[1]"), "costs[1].by_stage", "must be an object"},
        {COST("norm", "input", "'by_stage':{'on':[1]}"), "costs[1].by_stage.on", "unknown key"},
        {COST("norm", "input", "'by_stage':{'a':[1]}"), "costs[1].by_stage.a",
         "cannot be given by"},
        {COST("norm", "input", "'by_stage':{'weight':[1,2,3]}"), "costs[1].by_stage.weight",
         "each of the 4 stages 0 to 3, but is a list of 3"},
        {COST("norm", "input", "'by_stage':{'weight':[1,2,3,-4]}"), "costs[1].by_stage.weight[3]",
         "must not be negative"},
        {COST("norm", "input", "'by_stage':{'weight':[1,null,3,4]}"), "costs[1].by_stage.weight[1]",
         "null or NaN"},
        {COST("norm", "input", "'by_stage':{'weight':[1,2,'x',4]}"), "costs[1].by_stage.weight[2]",
         "has the text"},
        {COST("norm", "input", "'by_stage':{'weight':[[1,1],2,3,4]}"),
         "costs[1].by_stage.weight[0]", "must be one number"},
        {COST("norm", "input", "'by_stage':{'risk':[0.1,0.1,0.6,0.1]}"),
         "costs[1].by_stage.risk[2]", "must be a probability"},
        {COST("quadratic", "input", "'by_stage':{'weight':[1,1,1,-1]}"),
         "costs[1].by_stage.weight[3]", "not positive semidefinite"},
        {COST("linear", "state", "'by_stage':{'a':[[1,0],[1,0],[1,0]]}"), "costs[1].by_stage.a",
         "each of the 4 stages 1 to 4"},
        {COST("linear", "state", "'by_stage':{'a':[[1,0],[1,0],[1],[1,0]]}"),
         "costs[1].by_stage.a[2]", "but is one number"},
        {COST("linear", "state", "'by_stage':{'a':[[1],[1,0],[1,0],[1,0]]}"),
         "costs[1].by_stage.a[0]", "must have 2 columns"},
        {LIMIT("norm", "state", "'bound':1,'risk':0.1,'center':[1]"), "constraints[0].center",
         "a list of 2"},
        {LIMIT("norm", "state", "'bound':1,'risk':0.1,'penalty':0"), "constraints[0].penalty",
         "must be positive"},
        {LIMIT("norm", "state", "'bound':1,'risk':0.1,'penalty':true"), "constraints[0].penalty",
         "must be a number"},
        {LIMIT("norm", "state", "'bound':1,'risk':0.1,'distribution':'t'"),
         "constraints[0].distribution", "gaussian or any"},
        {LIMIT("norm", "state", "'risk':0.1,'by_stage':{'bound':[1,0,1,1]}"),
         "constraints[0].by_stage.bound[1]", "must be positive"},
        {LIMIT("cone", "state", "'risk':0.1"), "constraints[0].a", "is missing"},
        {LIMIT("cone", "both", "'risk':0.1,'a':[1,0]"), "constraints[0].a", "a list of 3"},
        {LIMIT("cone", "state", "'a':[1,0]"), "constraints[0].risk", "is missing"},
        {LIMIT("cone", "state", "'a':[1,0],'joint_risk':0.1"), "constraints[0].joint_risk",
         "is not a key"},
        {LIMIT("mean", "input", "'value':1,'penalty':1"), "constraints[0].penalty", "is not a key"},
        {LIMIT("covariance", "input", "'by_stage':{'bound':[1,1,0,1]}"),
         "constraints[0].by_stage.bound[2]", "is singular"},
        {LIMIT("halfspace", "input", "'a':1,'b':1,'by_stage':{'joint_risk':[0.1]}"),
         "constraints[0].by_stage.joint_risk", "cannot be given by stage"},
        {LIMIT("halfspace", "input",
               "'a':1,'b':1,'stages':0,'joint_risk':0.1,'by_stage':{'risk':[0.1]}"),
         "constraints[0].by_stage.risk", "not both"},
        {LIMIT("halfspace", "input", "'a':[1,-1],'risk':0.1,'by_stage':{'b':[1,2,3,4]}"),
         "constraints[0].by_stage.b", "a list of 2 numbers for each"},
        {"measurement=3", "measurement", "must be an object"},
        {SENSOR("'V':1"), "measurement.C", "is missing"},
        {SENSOR("'C':[1,0]"), "measurement.V", "is missing"},
        {SENSOR("'C':[1,0,0],'V':1"), "measurement.C", "must have 2 columns"},
        {SENSOR("'C':[1,null],'V':1"), "measurement.C", "entry [0][1] is null"},
        {SENSOR("'C':[[1,0],[0,1]],'V':1"), "measurement.V", "must be 2 x 2"},
        {SENSOR("'C':[[1,0],[0,1],[1,1],[1,2]],'V':[1,2]"), "measurement.V", "must be 4 x 4"},
        {SENSOR("'C':[1,0],'V':[1,1,-1,1]"), "measurement.V", "semidefinite at stage 2"},
        {SENSOR("'C':[1,0],'V':1,'stages':[0,4]"), "measurement.stages", "last <= 3"},
        {SENSOR("'C':[1,0],'V':1,'error0':1"), "measurement.error0", "did you mean error_0?"},
        {SENSOR("'C':[1,0],'V':1,'error_0':1"), "measurement.error_0", "must be 2 x 2"},
        {SENSOR("'C':[1,0],'V':1,'error_0':[[1,0.1],[0.1,1]]"), "measurement.error_0",
         "may not exceed Sigma_0"},
        {SENSOR("'C':[1,0],'V':1") "gamma=1", "gamma", "cannot be combined with a measurement"},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_error error;
        if (load(cases[i][0], &error))
            fail_msg("%s was accepted", cases[i][0]);
        expect_refusal(&error, cases[i][1], cases[i][2]);
    }
}

/* ---- The public structs ---- */

static const double ONES[] = {1, 1, 1, 1, 1, 1, 1, 1}, RISING[] = {1, 2, 3, 4, 5, 6, 7, 8};
static const double RISKS[] = {0.1, 0.2, 0.3, 0.4}, FAULTY[] = {0.1, 0.2, -1, NAN};

#define SIZED(type, ...)                                                                           \
    { .size = sizeof(covsteer_##type), __VA_ARGS__ }

static void structs_give_what_files_do(void **state) {
    (void)state;
    covsteer_problem *p = loaded("");
    const covsteer_cost costs[] = {
        SIZED(cost, .type = COVSTEER_LINEAR_COST, .first = 1, .last = 4, .a = RISING,
              .by_stage = COVSTEER_BY_STAGE_A),
        SIZED(cost, .type = COVSTEER_NORM_COST, .on = COVSTEER_ON_INPUT, .last = 3, .rows = 1,
              .risks = RISKS, .any_distribution = 1),
        SIZED(cost, .type = COVSTEER_QUADRATIC_COST, .first = 3, .last = 4, .rows = 1, .C = RISING,
              .weight = RISKS, .reference = RISING, .part = COVSTEER_PART_MEAN,
              .by_stage = COVSTEER_BY_STAGE_WEIGHT)};
    covsteer_constraint cone =
        SIZED(constraint, .type = COVSTEER_CONE, .on = COVSTEER_ON_BOTH, .last = 1, .rows = 1,
              .C = RISING, .a = ONES, .center = RISING, .risk = 0.1, .penalties = RISING,
              .by_stage = COVSTEER_BY_STAGE_CENTER);
    covsteer_measurement sensor = SIZED(measurement, .rows = 1, .first = 1, .last = 2, .C = RISING,
                                        .C_count = 8, .V = ONES, .V_count = 1);
    for (size_t i = 0; i < LENGTH(costs); i++)
        expect_ok(covsteer_problem_add_cost(p, costs + i, NULL));
    expect_ok(covsteer_problem_constrain(p, &cone, NULL));
    expect_ok(covsteer_problem_set_measurement(p, &sensor, NULL));
    expect_ok(covsteer_problem_set(p, COVSTEER_MEASUREMENT_V, RISKS, 4, NULL));
    covsteer_problem *typed = loaded(
        "costs=[{'type':'linear','on':'state','by_stage':{'a':[[1,2],[3,4],[5,6],[7,8]]}},"
        "{'type':'norm','on':'input','distribution':'any','by_stage':{'risk':[0.1,0.2,0.3,0.4]}},"
        "{'type':'quadratic','on':'state','stages':[3,4],'C':[1,2],'reference':1,'part':'mean',"
        "'by_stage':{'weight':[0.1,0.2]}}] "
        "constraints={'type':'cone','on':'both','stages':[0,1],'C':[1,2,3],'a':[1,1,1],'risk':0.1,"
        "'by_stage':{'center':[1,2],'penalty':[1,2]}} "
        "measurement={'C':[[1,2],[3,4],[5,6],[7,8]],'V':[0.1,0.2,0.3,0.4],'stages':[1,2]}");
    assert_true(same_problem(p, typed));
    covsteer_problem_free(p);
    covsteer_problem_free(typed);
}

static void refused_structs_change_nothing(void **state) {
    (void)state;
    static const struct {
        const char *key, *cause;
        covsteer_cost cost;
        covsteer_constraint constraint;
        covsteer_measurement sensor;
    } cases[] = {
#define NORM(...) .cost = SIZED(cost, .type = COVSTEER_NORM_COST, .last = 3, .rows = 2, __VA_ARGS__)
#define CONE(...)                                                                                  \
    .constraint = SIZED(constraint, .type = COVSTEER_CONE, .last = 3, .rows = 2, __VA_ARGS__)
#define SEEN(...) .sensor = SIZED(measurement, .rows = 1, .C = ONES, __VA_ARGS__)
        {"costs", "set it to the sizeof", .cost = {.size = 8}},
        {"costs[0].type", "no type 3", .cost = SIZED(cost, .type = 3)},
        {"costs[0].weight", "NULL", .cost = SIZED(cost, .rows = 2)},
        {"costs[0].C", "the identity has 2 rows", .cost = SIZED(cost, .rows = 1, .weight = ONES)},
        {"costs[0].risk", "does not apply",
         .cost = SIZED(cost, .rows = 2, .weight = ONES, .risk = 0.1)},
        {"costs[0].a", "must be one row", .cost = SIZED(cost, .type = COVSTEER_LINEAR_COST)},
        {"costs[0].on", "must be", NORM(.on = 3)},
        {"costs[0].stages", "last <= 4", NORM(.first = -1)},
        {"costs[0].a", "does not apply", NORM(.a = ONES)},
        {"costs[0].reference", "does not apply", NORM(.reference = ONES)},
        {"costs[0].part", "for a quadratic cost", NORM(.part = COVSTEER_PART_MEAN)},
        {"costs[0].risk", "must be a probability", NORM(.risk = NAN)},
        {"costs[0].by_stage", "flags 2", NORM(.by_stage = COVSTEER_BY_STAGE_BOUND)},
        {"costs[0].by_stage.weight[2]", "negative",
         NORM(.weight = FAULTY, .by_stage = COVSTEER_BY_STAGE_WEIGHT)},
        {"constraints[0].a", "NULL", CONE(.risk = 0.1)},
        {"constraints[0].risk", "must be a probability", CONE(.a = ONES)},
        {"constraints[0].center", "entry [1] is null or NaN",
         CONE(.a = ONES, .risk = 0.1, .center = FAULTY + 2)},
        {"constraints[0].penalty", "must be positive", CONE(.a = ONES, .risk = 0.1, .penalty = -1)},
        {"constraints[0].joint_risk", "only to half-spaces",
         CONE(.a = ONES, .risk = 0.1, .joint = 1)},
        {"constraints[0].by_stage", "flags 16",
         CONE(.a = ONES, .by_stage = COVSTEER_BY_STAGE_WEIGHT)},
        {"constraints[0].by_stage.risk[2]", "must be a probability",
         CONE(.a = ONES, .risks = FAULTY)},
        {"constraints[0].center", "does not apply",
         .constraint = SIZED(constraint, .center = ONES)},
        {"measurement", "set it to the sizeof", .sensor = {.size = 8}},
        {"measurement.C", "rows, but has 0", .sensor = SIZED(measurement, .C = ONES)},
        {"measurement.C", "has 3 numbers", SEEN(.C_count = 3, .V = ONES, .V_count = 1)},
        {"measurement.V", "NULL", SEEN(.C_count = 2, .V_count = 1)},
        {"measurement.stages", "last <= 3", SEEN(.last = 4)},
        {"measurement.error_0", "not symmetric",
         SEEN(.C_count = 2, .V = ONES, .V_count = 1, .error_0 = RISING)},
    };
    covsteer_problem *p = loaded(SENSOR("'C':[[1,0],[0,1]],'V':0"));
    covsteer_problem *before = loaded(SENSOR("'C':[[1,0],[0,1]],'V':0"));
    covsteer_error error;
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_code code =
            cases[i].cost.size     ? covsteer_problem_add_cost(p, &cases[i].cost, &error)
            : cases[i].sensor.size ? covsteer_problem_set_measurement(p, &cases[i].sensor, &error)
                                   : covsteer_problem_constrain(p, &cases[i].constraint, &error);
        assert_int_equal(code, COVSTEER_ERROR_INPUT);
        expect_refusal(&error, cases[i].key, cases[i].cause);
    }
    assert_int_equal(covsteer_problem_add_cost(p, NULL, NULL), COVSTEER_ERROR_INPUT);
    assert_int_equal(covsteer_problem_set_measurement(p, NULL, NULL), COVSTEER_ERROR_INPUT);
    assert_true(same_problem(p, before));
    covsteer_problem_free(p);
    covsteer_problem_free(before);
    p = loaded("");
    assert_int_equal(covsteer_problem_set(p, COVSTEER_MEASUREMENT_V, ONES, 1, &error),
                     COVSTEER_ERROR_INPUT);
    expect_refusal(&error, "measurement.V", "needs a measurement");
    covsteer_problem_free(p);
}

/* ---- Updates ---- */

#define TRACKING                                                                                   \
    "x_ref=[1,0] u_ref=[1,2,3,4] Q=[[1,0],[0,1]] Q_T=[[9,0],[0,9]] dt=[0.1,0.2,0.3,0.1] " SENSOR(  \
        "'C':[1,1],'V':[1,2,3,4],'error_0':[[0.5,0],[0,0.5]]")

static const covsteer_solution *solved(covsteer_solver *solver) {
    const covsteer_solution *solution = NULL;
    expect_ok(covsteer_solve(solver, &solution, NULL));
    assert_int_equal(covsteer_solution_status(solution), COVSTEER_OPTIMAL);
    return solution;
}

static void an_updated_solver_agrees_with_a_new_one(void **state) {
    (void)state;
    static const char *const problems[] = {
        FREE TRACKING, TRACKING "Sigma_d=[[3,0],[0,1.4]]",
        FREE TRACKING "R=0 costs={'type':'norm','on':'input','risk':0.1,'weight':0.01}"};
    const struct {
        covsteer_key key;
        const double *values;
        size_t count;
    } changes[] = {{COVSTEER_X_REF, VALUES(-1, 2)},
                   {COVSTEER_U_REF, VALUES(0, 0, -5, 1)},
                   {COVSTEER_Q_T, VALUES(4, 2, 2, 1)},
                   {COVSTEER_DT, VALUES(0.2, 0.1, 0.1, 0.25)},
                   {COVSTEER_MEASUREMENT_C, VALUES(2, 0.1)},
                   {COVSTEER_MEASUREMENT_V, VALUES(0.1, 0, 0.1, 1)},
                   {COVSTEER_ERROR_0, VALUES(1, 0, 0, 0)},
                   {COVSTEER_SIGMA_0, VALUES(1.5, 0, 0, 0.5)},
                   {COVSTEER_R, VALUES(0.5)}};
    for (size_t k = 0; k < LENGTH(problems); k++) {
        covsteer_problem *p = loaded(problems[k]);
        covsteer_solver *solver = solver_of(loaded(problems[k]), NULL);
        solved(solver);
        for (size_t i = 0; i < LENGTH(changes); i++) {
            expect_ok(
                covsteer_problem_set(p, changes[i].key, changes[i].values, changes[i].count, NULL));
            expect_ok(covsteer_solver_update(solver, changes[i].key, changes[i].values,
                                             changes[i].count, NULL));
            covsteer_solver *fresh = NULL;
            expect_ok(covsteer_solver_new(&fresh, p, NULL, NULL));
            const covsteer_solution *got = solved(solver), *expected = solved(fresh);
            assert_true(same_problem(covsteer_solution_problem(got), p));
            expect_relative(number_of(got, OBJECTIVE), number_of(expected, OBJECTIVE), 1e-7);
            expect_close(8, array_of(got, L_FILTER), array_of(expected, L_FILTER), 1e-12);
            covsteer_solver_free(fresh);
        }
        covsteer_solver_free(solver);
        covsteer_problem_free(p);
    }
}

static void a_refused_update_changes_nothing(void **state) {
    (void)state;
    const struct {
        covsteer_key key;
        const char *name, *cause;
        const double *values;
        size_t count;
    } cases[] = {{COVSTEER_X_REF, "x_ref", "needs 2 numbers, as before", VALUES(1, 2, 3)},
                 {COVSTEER_U_REF, "u_ref", "at stage 3", FAULTY, 4},
                 {COVSTEER_Q_T, "Q_T", "eigenvalue -1", VALUES(1, 2, 2, 1)},
                 {COVSTEER_DT, "dt", "entry [3] is 0", VALUES(1, 1, 1, 0)},
                 {COVSTEER_DT, "dt", "overflows", VALUES(1, 1, 1, 1e9)},
                 {COVSTEER_MEASUREMENT_C, "measurement.C", "NULL", NULL, 2},
                 {COVSTEER_MEASUREMENT_V, "measurement.V", "at stage 3", VALUES(5, 5, 5, -1)},
                 {COVSTEER_ERROR_0, "measurement.error_0", "may not exceed", VALUES(2, 0, 0, 0)},
                 {COVSTEER_SIGMA_0, "measurement.error_0", "may not exceed", VALUES(0.1, 0, 0, 1)},
                 {COVSTEER_R, "R", "is singular", VALUES(0)},
                 {COVSTEER_MU_D, "mu_d", "has none", VALUES(0, 0)}};
    static const char problem[] = FREE TRACKING "R=2 costs={'type':'norm','on':'input'}";
    covsteer_solver *solver = solver_of(loaded(problem), NULL),
                    *untouched = solver_of(loaded(problem), NULL);
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_error error;
        assert_int_equal(
            covsteer_solver_update(solver, cases[i].key, cases[i].values, cases[i].count, &error),
            COVSTEER_ERROR_INPUT);
        expect_refusal(&error, cases[i].name, cases[i].cause);
    }
    const covsteer_solution *got = solved(solver), *expected = solved(untouched);
    assert_true(same_problem(covsteer_solution_problem(got), covsteer_solution_problem(expected)));
    assert_true(number_of(got, OBJECTIVE) == number_of(expected, OBJECTIVE));
    covsteer_solver_free(solver);
    covsteer_solver_free(untouched);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_shape_with_one_reading_is_accepted),
        cmocka_unit_test(refusals_name_the_entry),
        cmocka_unit_test(structs_give_what_files_do),
        cmocka_unit_test(refused_structs_change_nothing),
        cmocka_unit_test(an_updated_solver_agrees_with_a_new_one),
        cmocka_unit_test(a_refused_update_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
