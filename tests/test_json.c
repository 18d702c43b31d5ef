/* Problem files as people write them. */
#include "support.h"

#include "io/text.h"
#include "model/problem.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char notes[1024];

static void keep_note(const char *text, void *context) {
    (void)context;
    (void)snprintf(notes + strlen(notes), sizeof notes - strlen(notes), "%s", text);
}

/* `changes` are separated by spaces. On an error, returns NULL. */
static covsteer_problem *load(const char *path, const char *changes, covsteer_error *error) {
    char copy[1024];
    const char *set[16];
    covsteer_load_options options = {sizeof options, set, 0, keep_note, NULL};
    (void)snprintf(copy, sizeof copy, "%s", changes);
    for (char *word = strtok(copy, " "); word; word = strtok(NULL, " "))
        set[options.set_count++] = word;
    covsteer_problem *problem = NULL;
    *notes = '\0';
    *error = (covsteer_error){0};
    covsteer_code code = covsteer_problem_load(&problem, path, &options, error);
    assert_int_equal(code, problem ? COVSTEER_OK : COVSTEER_ERROR_INPUT);
    return problem;
}

#define TWO CS_SOURCE_DIR "/examples/two_state.json"
#define ONE CS_SOURCE_DIR "/examples/scalar.json"
#define PLANE "\"type\":\"halfspace\",\"on\":\"state\","

static void every_shape_with_one_reading_is_accepted(void **state) {
    (void)state;
    static const struct {
        const char *file, *typed, *plain, *note;
    } cases[] = {
        {ONE, "A=1 B=1 W=[0.01] mu_0=0 Sigma_0=1 mu_d=[[1]] T=[5.0]", "", ""},
        {TWO, "B=[0,0.1] mu_0=[[1],[0]] mu_d=[[10,0]] T=5e1 gamma=full Q=[] terminal=Hard", "", ""},
        {TWO, "B=[[0,0.1]] gamma=Infinity constraints=[] format=1", "", "by columns"},
        {TWO, "A=[[true,false],[0,true]]", "A=[[1,0],[0,1]]", ""},
        {TWO, "T=3 A=[[[1,2,3],[4,5,6]],[[7,8,9],[0,1,2]]]",
         "T=3 A=[[[1,4],[7,0]],[[2,5],[8,1]],[[3,6],[9,2]]]", ""},
        {TWO, "T=3 c=[[1,2,3],[4,5,6]]", "T=3 c=[[1,4],[2,5],[3,6]]", ""},
        {TWO, "T=2 c=[[1,2],[3,4]]", "T=2 c=[[[1],[2]],[[3],[4]]]", "c: fits with time first and"},
        {TWO, "T=2 c=[[1,2],[2,4]]", "T=2 c=[[[1],[2]],[[2],[4]]]", ""},
        {TWO, "T=2 B=[[[1,2]],[[3,4]]]", "T=2 B=[[[1],[3]],[[2],[4]]]", ""},
        {TWO, "T=3 B=[[1,2],[3,4],[5,6]]", "T=3 B=[[[1],[2]],[[3],[4]],[[5],[6]]]", ""},
        {TWO, "T=3 B=[[1,3,5],[2,4,6]] R=1", "T=3 B=[[[1],[2]],[[3],[4]],[[5],[6]]] R=1", ""},
        {TWO, "T=3 R=[1,2,3]", "T=3 R=[[[1]],[[2]],[[3]]]", ""},
        {ONE, "T=2 B=[1,2]", "T=2 B=[[[1]],[[2]]]", "B: fits both ways; taking time first"},
        {ONE, "T=2 B=[1,2] R=[[1,0],[0,1]]", "T=2 B=[[1,2]] R=[[1,0],[0,1]]", ""},
        {TWO, "D=[1,2] V=3 input_names=thrust", "D=[[1],[2]] V=[[3]] input_names=[\"thrust\"]", ""},
        {TWO, "constraints={" PLANE "\"a\":[[1],[0]],\"b\":[2],\"risk\":0.1,\"stages\":3,\"C\":[]}",
         "constraints=[{" PLANE "\"a\":[1,0],\"b\":2,\"risk\":0.1,\"stages\":[3,3]}]", ""},
        {TWO, "constraints={\"type\":\"norm\",\"on\":\"input\",\"bound\":1} constraints[0].risk=.1",
         "constraints=[{\"type\":\"norm\",\"on\":\"input\",\"C\":[[1]],\"bound\":1,\"risk\":0.1,"
         "\"stages\":[0,49]}]",
         ""},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_error error;
        covsteer_problem *plain = load(cases[i].file, cases[i].plain, &error);
        covsteer_problem *typed = load(cases[i].file, cases[i].typed, &error);
        if (!plain || !typed || !same_problem(plain, typed) || !*notes != !*cases[i].note)
            fail_msg("%s: %s%s", cases[i].typed, error.message, notes);
        expect_text(notes, cases[i].note);
        covsteer_problem_free(plain);
        covsteer_problem_free(typed);
    }
}

static void refusals_name_the_key_and_the_cause(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"Sigma0=1", "Sigma0: unknown key; did you mean Sigma_0?"},
        {"mud=1", "did you mean mu_d?"},
        {"N=1", "did you mean T?"},
        {"colour=1", "colour: unknown key; expected A, B"},
        {"mu_0=null", "mu_0: is missing"},
        {"mu_0=[1,2,3]", "mu_0: must be a list of 2 numbers, but is a list of 3"},
        {"A=[[1,0,0],[0,1,0],[0,0,1]]",
         "A: must be 2 x 2, given once or for all 50 stages, but is 3 x 3"},
        {"A=[1,0,0,1]", "A: must be 2 x 2"},
        {"A=[[1,null],[0,1]]", "A: entry [0][1] is null or NaN"},
        {"A=[[1,NaN],[0,1]]", "A: entry [0][1] is null or NaN"},
        {"A=[[1,0],[1e999,1]]", "A: entry [1][0] is infinite"},
        {"A=[[1,0],[1]]", "A: is ragged: entry [1]"},
        {"A=[[1,0],[1,\"x\"]]", "A: needs numbers, but has the text \"x\""},
        {"A=[[[[[1]]]]]", "A: is nested too deeply"},
        {"B=[1,2,3]", "B: must have 2 rows"},
        {"B=[[],[]]", "B: is null, NaN or empty"},
        {"T=2 Q=[[[1,0],[0,1]],[[1,2],[2,1]]]", "at stage 1: it has the eigenvalue -1"},
        {"T=2.5", "T: must be a whole number"},
        {"T=1e12", "T: must be from 1 to 10000000"},
        {"T=true", "T: must be a number"},
        {"gamma=-1", "gamma: must not be negative"},
        {"terminal=firm", "terminal: must be hard, soft, exact or free"},
        {"terminal=soft", "rho: a soft problem needs"},
        {"terminal=soft rho=1 weight=1", "not both"},
        {"rho=1", "rho: applies only when"},
        {"dt=0", "dt: must be positive"},
        {"V=1", "V: needs D"},
        {"D=[1,1] W=[[1,0],[0,1]]", "not both"},
        {"D=[1e200,1]", "D: the product D V D' overflows"},
        {"state_names=[\"x\"]", "state_names: must have 2 names"},
        {"format=2", "reads only format 1"},
        {"gamma", "expected KEY=VALUE"},
        {"constraints[0].b=1", "no such constraint"},
        {"mu_d[0]=1", "give the whole array"},
        {"constraints=[3]", "constraints[0]: must be an object"},
        {"constraints={\"type\":\"norm\"}", "constraints[0].on: is missing"},
        {"constraints={" PLANE "\"rsik\":1}",
         "constraints[0].rsik: unknown key; did you mean risk?"},
        {"constraints={" PLANE "\"bound\":1}", "constraints[0].bound: is not a key of the type"},
        {"constraints={" PLANE "\"a\":[1,0,0]}", "constraints[0].a: must have 2 columns"},
        {"constraints={" PLANE "\"a\":[[1,0],[0,1]],\"b\":1}",
         "constraints[0].b: must be a list of 2"},
        {"constraints={" PLANE "\"a\":[1,0],\"b\":1,\"risk\":0.95}",
         "constraints[0].risk: must be a"},
        {"constraints={" PLANE "\"a\":[1,0],\"b\":1,\"risk\":0.1,\"joint_risk\":0.1}", "not both"},
        {"constraints={" PLANE "\"stages\":[5,51]}", "last <= 50"},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_error error;
        if (load(TWO, cases[i][0], &error))
            fail_msg("%s was accepted", cases[i][0]);
        expect_text(error.message, cases[i][1]);
    }
}

static void broken_files_are_explained(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"{\"A\": [[1, 2],\n [3, 4]],\r\n  \"\xC3\xA9\" 1}",
         "line 3, column 7: ':' expected near '1'"},
        {"{\"A\": [1,\n 2,\n]}",
         "line 3, column 1: unexpected token near ']'; JSON allows no comma"},
        {"{\"A\": [10 20]}", "line 1, column 11: ']' expected near '20'"},
        {"{\"A\": [.5]}", "column 8: invalid token near '.'; write numbers as in"},
        {"{\"A\": 1., \"B\": 2}", "column 7: invalid token near '1.'"},
        {"{\"A\": None}", "column 7: invalid token near 'None'"},
        {"{\"A\": 1,\n // plant\n}",
         "line 2, column 2: string or '}' expected near '/'; JSON has no comments"},
        {"{\"T\": 1,\n \"T\": 2}", "T: line 2, column 2: duplicate key"},
        {"{\"A\": [[1, 2], [3", "end of file"},
        {"{\"A\": [[[[[[[[[[[[[[[[[[[[[[[[", "nested more than 16 deep"},
        {"[1, 2]", "must hold one object"},
        {" \n", "is empty"},
        {"# Created by Octave 7.3.0\n# name: A\n", "save -v7"},
        {"{\"A\":1,\"B\":1,\"W\":1,\"T\":1,\"mu_0\":0,\"mu_d\":0,\"Sigma_0\":1,\"Sigma_d\":1,\"R\":"
         "null}",
         "R: is null or NaN"},
    };
    covsteer_error error;
    for (size_t i = 0; i < LENGTH(cases); i++) {
        assert_null(load(scratch_file("p.json", cases[i][0], strlen(cases[i][0])), "", &error));
        expect_text(error.message, cases[i][1]);
    }
    assert_null(load(scratch_path("absent.json"), "", &error));
    expect_text(error.message, "absent.json: cannot be read");
    assert_null(load("/dev/zero", "", &error));
    expect_text(error.message, "neither JSON nor a MAT file");
    assert_int_equal(run_shell("echo { >huge.json && truncate -s 2G huge.json").exit_code, 0);
    assert_null(load(scratch_path("huge.json"), "", &error));
    expect_text(error.message, "larger than the limit");
}

static void the_encoding_changes_nothing(void **state) {
    (void)state;
    static const char text[] =
        "\xEF\xBB\xBF{\r\n\t\"description\": \"5 \xC2\xB5m \xE2\x82\xAC [1]\\\"\",\r\n"
        "\"A\":1,\"B\":1,\"W\":0.01,\"T\":5,\"mu_0\":0,\"mu_d\":1,\"Sigma_0\":1,\"Sigma_d\":0.1}"
        "\r\n";
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE"};
    covsteer_problem *plain =
        example_problem("scalar", "description=5 \xC2\xB5m \xE2\x82\xAC [1]\"");
    covsteer_error error;
    for (size_t i = 0; i < 2 * LENGTH(encodings); i++) {
        const char *start = i % 2 ? text : text + 3; /* with and without the mark */
        cs_buffer bytes;
        expect_ok(cs_recode("UTF-8", encodings[i / 2], start, strlen(start), &bytes, NULL));
        covsteer_problem *problem =
            load(scratch_file("p.json", bytes.bytes, bytes.size), "", &error);
        assert_string_equal(error.message, "");
        assert_true(same_problem(problem, plain));
        covsteer_problem_free(problem);
        free(bytes.bytes);
    }
    static const char windows[] =
        "{\"description\": \"5 \xB5m \x80 [1]\\\"\",\"A\":1,\"B\":1,\"W\":0.01,\"T\":5,"
        "\"mu_0\":0,\"mu_d\":1,\"Sigma_0\":1,\"Sigma_d\":0.1}";
    covsteer_problem *problem = load(scratch_file("p.json", windows, strlen(windows)), "", &error);
    assert_true(problem && same_problem(problem, plain));
    covsteer_problem_free(problem);
    expect_text(notes, "Windows-1252");
    covsteer_problem_free(plain);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_shape_with_one_reading_is_accepted),
        cmocka_unit_test(refusals_name_the_key_and_the_cause),
        cmocka_unit_test(broken_files_are_explained),
        cmocka_unit_test(the_encoding_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
