/* Decimal text against the C library, which rounds correctly. */
#include "support.h"

#include "io/number.h"
#include "platform/rounding.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TRIALS = 30000 };

static uint64_t next_bits(uint64_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    return *state ^= *state << 17;
}

static void expect_parsed(const char *text) {
    double got = 0, expected = cs_strtod(text);
    assert_ptr_equal(cs_parse_number(text, &got), text + strlen(text));
    if (got != expected || signbit(got) != signbit(expected))
        fail_msg("%s was read as %.17g", text, got);
}

static void expect_round_trip(double x) {
    char text[CS_NUMBER_SIZE];
    size_t length = cs_format_number(x, text);
    assert_int_equal(length, strlen(text));
    if (cs_strtod(text) != x)
        fail_msg("%.17g was written as %s", x, text);
    expect_parsed(text);
}

static void doubles_read_back_bit_for_bit(void **state) {
    (void)state;
    uint64_t seed = 1;
    for (int i = 0; i < TRIALS; i++) {
        uint64_t bits = next_bits(&seed);
        double x;
        memcpy(&x, &bits, sizeof x);
        if (!isnan(x))
            expect_round_trip(x);
        expect_round_trip(ldexp((double)(bits >> 11), i % 120 - 100));
    }
    for (int e = -1074; e <= 1023; e++) {
        const double edges[] = {ldexp(1, e), pow(10, e % 309)};
        for (int i = 0; i < 2; i++) {
            expect_round_trip(edges[i]);
            expect_round_trip(nextafter(edges[i], 0));
            expect_round_trip(nextafter(edges[i], INFINITY));
        }
    }
}

static void short_numbers_stay_short(void **state) {
    (void)state;
    static const char *const texts[] = {
        "0.1",      "-0.0",  "1.0",      "270.0", "-12.345",
        "0.0001",   "1e-05", "1.5e+300", "1e+16", "0.30000000000000004",
        "-Infinity"};
    for (size_t i = 0; i < LENGTH(texts); i++) {
        char text[CS_NUMBER_SIZE];
        cs_format_number(strtod(texts[i], NULL), text);
        assert_string_equal(text, texts[i]);
    }
}

static void any_digits_round_as_strtod_does(void **state) {
    (void)state;
    static const char *const hard[] = {"9007199254740993",
                                       "9007199254740993.0",
                                       "9007199254740995e0",
                                       "1e23",
                                       "1e999",
                                       "1e-999",
                                       "-0",
                                       "2.4703282292062328e-324",
                                       "0.000e5",
                                       "1e99999999999999999999",
                                       "123456789012345678901234567890"};
    for (size_t i = 0; i < LENGTH(hard); i++)
        expect_parsed(hard[i]);
    char text[1024];
    (void)snprintf(text, sizeof text, "9007199254740993.%0900d", 1); /* just past a tie */
    expect_parsed(text);
    uint64_t seed = 2;
    for (int i = 0; i < TRIALS; i++) {
        unsigned long long digits = next_bits(&seed) >> (i % 60);
        (void)snprintf(text, sizeof text, "%s%llue%d", i % 3 ? "" : "0.00", digits, i % 601 - 300);
        expect_parsed(text);
    }
}

static void malformed_numbers_are_refused(void **state) {
    (void)state;
    static const char *const texts[] = {"",   "-",  "01",  "1.",   ".5",
                                        "+1", "1e", "1e+", "1.e3", "Inf"};
    double x;
    for (size_t i = 0; i < LENGTH(texts); i++)
        assert_null(cs_parse_number(texts[i], &x));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(doubles_read_back_bit_for_bit),
        cmocka_unit_test(short_numbers_stay_short),
        cmocka_unit_test(any_digits_round_as_strtod_does),
        cmocka_unit_test(malformed_numbers_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
