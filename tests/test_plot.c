#include "covsteer_export.h"
#include "support_solution.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define EVERY_CONSTRAINT                                                                           \
    "constraints=["                                                                                \
    "{\"type\":\"halfspace\",\"on\":\"state\",\"a\":[0,-2,0,0],\"b\":1.6,\"risk\":0.05},"          \
    "{\"type\":\"norm\",\"on\":\"input\",\"C\":[[2,0],[0,1]],\"bound\":9,\"risk\":0.05},"          \
    "{\"type\":\"covariance\",\"on\":\"state\",\"C\":[[2,0,0,0],[0,1,0,0]],"                       \
    "\"bound\":[[0.16,0],[0,0.09]],\"stages\":9},"                                                 \
    "{\"type\":\"mean\",\"on\":\"state\",\"C\":[[1,1,0,0],[1,-1,0,0]],\"value\":[-4,-8],"          \
    "\"stages\":9}]"

static void save(covsteer_solution *s, const char *name) {
    assert_true(s->has_policy);
    expect_ok(covsteer_solution_save(s, scratch_path(name), NULL, NULL));
    covsteer_solution_free(s);
}

static void writes_each_format(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "planar");
    const char *formats[][2] = {{"f.svg", "<?xml"}, {"f.PNG", "\x89PNG"}, {"f.pdf", "%PDF-"}};
    for (size_t i = 0; i < LENGTH(formats); i++) {
        expect_ok(covsteer_plot(s, scratch_path(formats[i][0]), NULL, NULL));
        size_t size;
        char *figure = file_contents(scratch_path(formats[i][0]), &size);
        assert_true(size > 5000);
        assert_memory_equal(figure, formats[i][1], strlen(formats[i][1]));
        free(figure);
    }
    covsteer_solution_free(s);
}

/* The script that gnuplot is given, to be freed. */
static char *script_of(const char *options) {
    shell_result r = run_shell("mkdir -p spy && printf '#!/bin/sh\\ntee script | %%s\\n' "
                               "\"$(command -v gnuplot)\" >spy/gnuplot && chmod +x spy/gnuplot && "
                               "PATH=$PWD/spy:$PATH covsteer plot all.json -o f.svg %s",
                               options);
    assert_string_equal(r.err, "");
    return file_contents(scratch_path("script"), NULL);
}

/* Whether a data block has this point. */
static bool passes_through(const char *script, double x, double y) {
    for (const char *line = script; (line = strchr(line, '\n')); line++) {
        char *middle, *end;
        double at_x = strtod(line, &middle), at_y = strtod(middle, &end);
        if (end > middle && hypot(at_x - x, at_y - y) < 1e-6)
            return true;
    }
    return false;
}

static void draws_the_right_geometry(void **state) {
    (void)state;
    save(example_solution(COVSTEER_FORM_STATE, "planar", EVERY_CONSTRAINT), "all.json");
    char *script = script_of("--plane 2,1");
    assert_true(passes_through(script, 1 + 2 * sqrt(0.1), -10)); /* the first ellipse */
    assert_true(passes_through(script, 0, 2 * sqrt(0.05)));      /* the target's */
    assert_true(passes_through(script, 2, -6));                  /* the waypoint */
    assert_true(passes_through(script, 2.6, -6) && passes_through(script, 2, -5.6)); /* its bound */
    expect_text(script, "title 'limit'");
    free(script);
    script = script_of("--states 2 --inputs 1 --constraints 1");
    assert_true(passes_through(script, 0, 1 - 2 * sqrt(0.1)));
    assert_true(passes_through(script, 1, -0.8) && passes_through(script, 20, -0.8));
    assert_true(passes_through(script, 0, 4.5) && passes_through(script, 20, -4.5));
    assert_true(passes_through(script, 9, 2.6) && passes_through(script, 20, 9));
    free(script);
}

#define MOVING_LIMITS                                                                              \
    ("constraints=[{\"type\":\"halfspace\",\"on\":\"state\",\"a\":[0,2,0,0],\"risk\":0.1,"         \
     "\"by_stage\":{\"b\":[4,4.2,4.4,4.6,4.8,5]}},"                                                \
     "{\"type\":\"norm\",\"on\":\"state\",\"C\":[[2,0,0,0],[0,1,0,0]],\"center\":[-18,1.5],"       \
     "\"bound\":1,\"risk\":0.1,\"stages\":6},"                                                     \
     "{\"type\":\"cone\",\"on\":\"state\",\"C\":[[0,1,0,0],[0,0,0,1]],\"center\":[1.5,0],"         \
     "\"a\":[-2,0,0,0],\"bound\":-16.2,\"risk\":0.1},"                                             \
     "{\"type\":\"halfspace\",\"on\":\"both\",\"a\":[0,0,0,0,2,0],\"b\":2.4,\"risk\":0.1}]")

static void draws_the_general_problem(void **state) {
    (void)state;
    save(example_solution(0, "planar", TRACKING, MOVING_LIMITS), "all.json");
    char *script = script_of("");
    assert_null(strstr(script, "title 'target"));
    assert_true(passes_through(script, -8, 2)); /* x_ref */
    assert_true(passes_through(script, -8.5, 1.5) &&
                passes_through(script, -9, 2.5));   /* the norm */
    assert_true(passes_through(script, -8.1, 1.5)); /* the apex of the cone's shadow */
    free(script);
    script = script_of("--states 2,4 --inputs 1 --constraints 2");
    assert_null(strstr(script, "title 'target"));
    expect_text(script, "title 'no sensor'");
    assert_true(passes_through(script, 0.4, 2.2) &&
                passes_through(script, 1.2, 2.4)); /* the wall */
    assert_true(passes_through(script, 0.8, 2) &&
                passes_through(script, 0.8, 0.5)); /* references */
    assert_false(passes_through(script, 0.8, 50)); /* but for one without weight */
    assert_true(passes_through(script, 0, 1.2) && passes_through(script, 2, 1.2)); /* on both */
    assert_true(passes_through(script, 0.1, -16.2) &&
                passes_through(script, 0, 0.5 - 20)); /* the cone */
    free(script);
}

static void a_loose_target_is_not_drawn(void **state) {
    (void)state;
    save(example_solution(0, "quickstart", "Sigma_d=[[0.01,0],[0,1e20]]"), "all.json");
    char *script = script_of("--states 1");
    assert_true(passes_through(script, 50, 0.2));
    free(script);
    script = script_of("--states 2");
    assert_false(passes_through(script, 50, 2e10));
    free(script);
}

static void names_stay_text(void **state) {
    (void)state;
    save(example_solution(COVSTEER_FORM_STATE, "two_state", "T=9", "Sigma_d=[[9,0],[0,9]]",
                          "state_names=[\"`touch ran` @a_b^{2}\", \"'\\\"\\\\ <&>,%s 1\\n#Δ\"]"),
         "named.json");
    shell_result r = run_shell("covsteer plot named.json -o '`touch ran` \".svg' "
                               "--title '\"; system \"touch ran' --plane '2,`touch ran` @a_b^{2}' "
                               "&& test ! -e ran && grep -h 'touch\\|Δ' '`touch ran` \".svg'");
    assert_int_equal(r.exit_code, 0);
    expect_text(r.out, ">`touch ran` @a_b^{2}<");
    expect_text(r.out, ">'\"\\ &lt;&amp;>,%s 1 #Δ<");
    expect_text(r.out, ">\"; system \"touch ran<");
}

static void flat_problems_still_draw(void **state) {
    (void)state;
    shell_result r = run_shell(
        "covsteer solve $EXAMPLES/scalar.json -q -o - --set T=1 --set W=0 --set Sigma_0=0 "
        "--set mu_d=0 | covsteer plot - -o flat.svg --states all --inputs all && grep -c '</svg>' "
        "flat.svg");
    assert_string_equal(r.err, "");
    assert_string_equal(r.out, "1\n");
}

static void failure_keeps_the_old_figure(void **state) {
    (void)state;
    save(example_solution(COVSTEER_FORM_STATE, "planar", EVERY_CONSTRAINT), "all.json");
    scratch_file("old.svg", "old", 3);
    const char *refusals[][2] = {{"--plane 1", "two different states"},
                                 {"--plane 1,1", "two different states"},
                                 {"--states 5", "from 1 to 4"},
                                 {"--inputs 1,", "from 1 to 2"},
                                 {"--plane 1,2 --inputs 1", "cannot go with"},
                                 {"--constraints 3", "neither a half-space nor a norm"},
                                 {"-o old.jpg", ".svg, .png or .pdf"}};
    for (size_t i = 0; i < LENGTH(refusals); i++) {
        shell_result r = run_shell("covsteer plot all.json -o old.svg %s", refusals[i][0]);
        assert_int_equal(r.exit_code, 2);
        expect_text(r.err, refusals[i][1]);
    }
    shell_result r =
        run_shell("c=$(command -v covsteer) && PATH=$PWD/none \"$c\" plot all.json -o old.svg");
    assert_int_equal(r.exit_code, 1);
    expect_text(r.err, "gnuplot-nox");
    r = run_shell("mkdir cut && printf '#!/bin/sh\\necho \"<svg\"\\n' >cut/gnuplot && "
                  "chmod +x cut/gnuplot && PATH=$PWD/cut:$PATH covsteer plot all.json -o old.svg");
    assert_int_equal(r.exit_code, 1);
    expect_text(r.err, "cut short");
    r = run_shell("cat old.svg");
    assert_string_equal(r.out, "old");
}

/* The manual's table is the script's. */
static void paper_script_gives_the_published_figures(void **state) {
    (void)state;
    shell_result r =
        run_shell("bash '" CS_SOURCE_DIR "/paper/run.sh' figures >table && ls figures | wc -l && "
                  "awk -F ' *[|] *' 'NF > 8 && $2 ~ /^[0-9s]/ { print \"| \" $2 \" | \" $3 \" | \" "
                  "$5 \" |\" }' table "
                  ">rows && grep -cFf rows '" CS_SOURCE_DIR "/docs/paper.md'");
    assert_string_equal(r.err, "");
    assert_string_equal(r.out, "8\n10\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(writes_each_format),
        cmocka_unit_test(draws_the_right_geometry),
        cmocka_unit_test(draws_the_general_problem),
        cmocka_unit_test(a_loose_target_is_not_drawn),
        cmocka_unit_test(names_stay_text),
        cmocka_unit_test(flat_problems_still_draw),
        cmocka_unit_test(failure_keeps_the_old_figure),
        cmocka_unit_test(paper_script_gives_the_published_figures),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
