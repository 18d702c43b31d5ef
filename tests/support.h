/* Helpers for the C tests. Each fails the running test when something goes wrong. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "covsteer_io.h"
#include "platform/compiler.h"

#include <stdbool.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))
/* A literal array and its count, as two arguments. */
#define VALUES(...) (const double[]){__VA_ARGS__}, LENGTH(((const double[]){__VA_ARGS__}))

/* |got - expected| <= tolerance * |expected| */
#define expect_relative(got, expected, tolerance)                                                  \
    expect_relative_at(got, expected, tolerance, __FILE__, __LINE__)
#define expect_text(text, part) expect_text_at(text, part, __FILE__, __LINE__)
#define expect_ok(code) assert_int_equal(code, COVSTEER_OK)
void expect_relative_at(double got, double expected, double tolerance, const char *file, int line);
void expect_text_at(const char *text, const char *part, const char *file, int line);

/* examples/NAME.json, after "KEY=VALUE" changes. */
#define example_problem(...) example_problem_of((const char *const[]){__VA_ARGS__, NULL})
covsteer_problem *example_problem_of(const char *const *name_and_changes);
/* Whether two objects would give the same file, so agree bit for bit. */
bool same_problem(const covsteer_problem *a, const covsteer_problem *b);
bool same_solution(const covsteer_solution *a, const covsteer_solution *b);

/* A path in a folder that is removed at exit. The last 16 results stay valid. */
const char *scratch_path(const char *name);
/* Writes a scratch file, and returns its path. */
const char *scratch_file(const char *name, const void *bytes, size_t size);
/* To be freed. A zero byte follows. `size` may be NULL. */
char *file_contents(const char *path, size_t *size);

typedef struct {
    int exit_code;
    char out[8192], err[4096];
} shell_result;

/* Runs a shell command in the scratch folder, where `covsteer` is the command under test and
 * $EXAMPLES the folder of examples. Where there is no POSIX shell, it skips the rest of the test.
 */
shell_result run_shell(const char *format, ...) CS_PRINTF(1, 2);

#endif
