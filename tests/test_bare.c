/* What stands in for the C library in a generated solver. */
#include "support.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "platform/bare/bare.h"
#include "platform/memory.h"
#undef snprintf

#define expect_as_printf(size, ...)                                                                \
    do {                                                                                           \
        char got[80], expected[80];                                                                \
        volatile size_t room = size; /* so that the compiler does not warn of a cut */             \
        assert_int_equal(cs_format(got, room, __VA_ARGS__),                                        \
                         snprintf(expected, room, __VA_ARGS__));                                   \
        assert_string_equal(got, expected);                                                        \
    } while (0)

static void text_is_as_from_printf(void **state) {
    (void)state;
    expect_as_printf(80, "%s: %d%% of %zu, %u %.3s %.*s|%lld %c", "key", -12, (size_t)4000000000U,
                     0U, "abcdef", 2, "xyz", -9223372036854775807LL, '!');
    expect_as_printf(6, "%s and %d", "long", 12345);
    expect_as_printf(1, "%g", 1.5);
    static const double edges[] = {0,       -0.0,   1,       0.5,      100000,    999999.7, 1e-4,
                                   9.99e-5, 5e-324, 1.7e308, INFINITY, -INFINITY, NAN,      0.125};
    for (size_t i = 0; i < LENGTH(edges); i++)
        expect_as_printf(80, "%g %.2g %.9g", edges[i], edges[i], edges[i]);
    for (int i = -2000; i < 2000; i++) {
        double x = sin(i) * exp(i / (i % 2 ? 3.0 : 100));
        expect_as_printf(80, "%g %.2g %.9g", x, x, x);
    }
}

static void the_pool_stays_inside_its_block(void **state) {
    (void)state;
    enum { GRAIN = CS_POOL_GRAIN };
    static _Alignas(GRAIN) char block[8 * GRAIN];
    cs_pool_open(block, 6 * GRAIN + 1);
    char *first = cs_pool_take(3), *second = cs_pool_take(GRAIN);
    assert_ptr_equal(first, block + GRAIN);
    assert_null(cs_pool_take(GRAIN + 1));
    assert_null(cs_pool_take(SIZE_MAX));
    assert_null(cs_pool_take_zeroed(SIZE_MAX / 2 + 2, 2));
    cs_pool_give(first); /* which is not the last, and stays */
    cs_pool_give(second);
    memcpy(first, "ab", 3);
    assert_ptr_equal(cs_pool_resize(first, 3 * (size_t)GRAIN), second);
    assert_string_equal(second, "ab");
    assert_null(cs_pool_take(0));
    cs_pool_grow(2 * (size_t)GRAIN);
    assert_ptr_equal(cs_pool_take(GRAIN), block + 7 * (size_t)GRAIN);
    assert_int_equal(cs_pool_peak(), sizeof block);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(text_is_as_from_printf),
                                       cmocka_unit_test(the_pool_stays_inside_its_block)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
