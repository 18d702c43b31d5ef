/* Text encodings, against the examples of RFC 3629 and RFC 2781. */
#include "support.h"

#include "io/text.h"

#include <stdlib.h>

typedef struct {
    const char *name, *bytes;
    size_t size;
} sample;

#define SAMPLE(name, bytes)                                                                        \
    { name, bytes, sizeof(bytes) - 1 }

static void expect_recoded(sample from, sample to) {
    cs_buffer out;
    expect_ok(cs_recode(from.name, to.name, from.bytes, from.size, &out, NULL));
    assert_int_equal(out.size, to.size);
    assert_memory_equal(out.bytes, to.bytes, to.size + 1);
    free(out.bytes);
}

/* U+0041, U+0391, U+2262 and U+12345: one of each length. */
static void every_encoding_gives_every_other(void **state) {
    (void)state;
    static const sample same[] = {
        SAMPLE("UTF-8", "A\xCE\x91\xE2\x89\xA2\xF0\x92\x8D\x85"),
        SAMPLE("UTF-16BE", "\x00\x41\x03\x91\x22\x62\xD8\x08\xDF\x45"),
        SAMPLE("UTF-16LE", "\x41\x00\x91\x03\x62\x22\x08\xD8\x45\xDF"),
        SAMPLE("UTF-32BE", "\0\0\0\x41\0\0\x03\x91\0\0\x22\x62\0\x01\x23\x45"),
        SAMPLE("UTF-32LE", "\x41\0\0\0\x91\x03\0\0\x62\x22\0\0\x45\x23\x01\0")};
    for (size_t i = 0; i < LENGTH(same); i++)
        for (size_t j = 0; j < LENGTH(same); j++)
            expect_recoded(same[i], same[j]);
    expect_recoded((sample)SAMPLE("ISO-8859-1", "\xB5m"), (sample)SAMPLE("UTF-8", "\xC2\xB5m"));
}

static void what_is_no_character_is_refused(void **state) {
    (void)state;
    static const sample bad[] = {SAMPLE("UTF-8", "\x80"),
                                 SAMPLE("UTF-8", "\xC0\x80"),
                                 SAMPLE("UTF-8", "\xE2\x89"),
                                 SAMPLE("UTF-8", "\xE2\x41\x41"),
                                 SAMPLE("UTF-8", "\xED\xA1\x8C"),
                                 SAMPLE("UTF-8", "\xF4\x90\x80\x80"),
                                 SAMPLE("UTF-8", "\xF8\x90\x80\x80"),
                                 SAMPLE("UTF-16BE", "\xD8\x08"),
                                 SAMPLE("UTF-16BE", "\xDF\x45\xD8\x08"),
                                 SAMPLE("UTF-16BE", "\xD8\x08\x00\x41"),
                                 SAMPLE("UTF-16LE", "\x41"),
                                 SAMPLE("UTF-32BE", "\0\x11\0\0")};
    for (size_t i = 0; i < LENGTH(bad); i++) {
        cs_buffer out;
        assert_int_equal(cs_recode(bad[i].name, "UTF-8", bad[i].bytes, bad[i].size, &out, NULL),
                         COVSTEER_ERROR_INPUT);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_encoding_gives_every_other),
                                       cmocka_unit_test(what_is_no_character_is_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
