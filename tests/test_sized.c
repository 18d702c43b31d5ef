/* A struct in three releases. The callers' copies are on the heap, where ASan sees their ends. */
#include "model/problem.h"
#include "model/sized.h"
#include "support.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    size_t size;
    int count;
} older;

typedef struct {
    size_t size;
    int count;
    double added;
} current;

typedef struct {
    size_t size;
    int count;
    double added, latest;
} newer;

static const size_t FIRST = CS_SIZE_THROUGH(current, count);

static covsteer_code read_from(const void *theirs, current *ours, covsteer_error *error) {
    *ours = (current){1, -1, -1};
    return cs_read_sized("settings", theirs, FIRST, ours, sizeof *ours, error);
}

static void first_size_is_the_former_sizeof(void **state) {
    (void)state;
    assert_int_equal(FIRST, sizeof(older));
    assert_int_equal(CS_SIZE_THROUGH(newer, added), sizeof(current));
}

static void missing_members_are_zero(void **state) {
    (void)state;
    older *theirs = malloc(sizeof *theirs);
    assert_non_null(theirs);
    *theirs = (older){sizeof *theirs, 7};
    current ours;
    expect_ok(read_from(theirs, &ours, NULL));
    assert_true(ours.size == sizeof ours && ours.count == 7 && ours.added == 0);
    free(theirs);

    expect_ok(read_from(&(current){sizeof(older), 7, 2.5}, &ours, NULL));
    assert_true(ours.count == 7 && ours.added == 0);
    expect_ok(read_from(NULL, &ours, NULL));
    assert_true(ours.size == sizeof ours && ours.count == 0 && ours.added == 0);
}

static void unknown_members_must_be_zero(void **state) {
    (void)state;
    newer theirs = {sizeof theirs, 7, 2.5, 0};
    current ours;
    expect_ok(read_from(&theirs, &ours, NULL));
    assert_true(ours.size == sizeof ours && ours.count == 7 && ours.added == 2.5);
    theirs.latest = 1;
    covsteer_error error;
    assert_int_equal(read_from(&theirs, &ours, &error), COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "settings");
}

static void impossible_sizes_are_refused(void **state) {
    (void)state;
    const size_t sizes[] = {0, sizeof(older) - 1, 4097, SIZE_MAX};
    current ours;
    for (size_t i = 0; i < LENGTH(sizes); i++)
        assert_int_equal(read_from(&(older){sizes[i], 7}, &ours, NULL), COVSTEER_ERROR_INPUT);
}

static void results_end_at_the_callers_size(void **state) {
    (void)state;
    const current ours = {sizeof ours, 7, 2.5};
    newer theirs = {sizeof(older), -1, -1, -1};
    cs_write_sized(&ours, sizeof ours, &theirs);
    assert_true(theirs.size == sizeof(older) && theirs.count == 7);
    assert_true(theirs.added == -1 && theirs.latest == -1);

    theirs.size = sizeof theirs;
    cs_write_sized(&ours, sizeof ours, &theirs);
    assert_true(theirs.size == sizeof theirs && theirs.added == 2.5 && theirs.latest == 0);
}

/* Release 0.1 ended with `risk`. What lies behind it is not the caller's. */
static void a_constraint_of_the_first_release_has_no_later_keys(void **state) {
    (void)state;
    size_t size = offsetof(covsteer_constraint, center);
    covsteer_constraint whole = {.size = size,
                                 .type = COVSTEER_NORM,
                                 .last = 1,
                                 .rows = 2,
                                 .bound = (double[]){3},
                                 .risk = 0.1};
    covsteer_problem *p = example_problem("two_state");
    void *old = malloc(size);
    assert_non_null(old);
    expect_ok(covsteer_problem_constrain(p, memcpy(old, &whole, size), NULL));
    free(old);
    memset((char *)&whole + size, 0x55, sizeof whole - size);
    expect_ok(covsteer_problem_constrain(p, &whole, NULL));
    for (const cs_term *c = p->terms; c < p->terms + 2; c++)
        assert_true(c->risk == 0.1 && isinf(c->price) && !c->by_stage && !c->any_distribution &&
                    c->center[0] == 0 && c->center[1] == 0);
    covsteer_problem_free(p);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(first_size_is_the_former_sizeof),
        cmocka_unit_test(missing_members_are_zero),
        cmocka_unit_test(unknown_members_must_be_zero),
        cmocka_unit_test(impossible_sizes_are_refused),
        cmocka_unit_test(results_end_at_the_callers_size),
        cmocka_unit_test(a_constraint_of_the_first_release_has_no_later_keys),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
