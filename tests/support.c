#include "support.h"

#include "io/json.h"
#include "platform/files.h"

#include <ftw.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* cmocka does not declare that a failure never returns. */
static _Noreturn void fail_at(const char *file, int line) {
    _fail(file, line);
    abort();
}
#define require(condition) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__))

void expect_relative_at(double got, double expected, double tolerance, const char *file, int line) {
    if (fabs(got - expected) <= tolerance * fabs(expected))
        return;
    print_error("%.17g is not within %g of %.17g\n", got, tolerance, expected);
    fail_at(file, line);
}

void expect_text_at(const char *text, const char *part, const char *file, int line) {
    if (strstr(text, part))
        return;
    print_error("\"%s\" is not in:\n%s\n", part, text);
    fail_at(file, line);
}

covsteer_problem *example_problem_of(const char *const *name_and_changes) {
    char path[1024];
    (void)snprintf(path, sizeof path, "%s/examples/%s.json", CS_SOURCE_DIR, name_and_changes[0]);
    covsteer_load_options options = {.size = sizeof options, .set = name_and_changes + 1};
    while (options.set[options.set_count])
        options.set_count++;
    covsteer_problem *problem = NULL;
    covsteer_error error;
    if (covsteer_problem_load(&problem, path, &options, &error) != COVSTEER_OK)
        print_error("%s\n", error.message);
    require(problem);
    return problem;
}

static bool same_documents(cs_document documents[2]) {
    char *texts[2];
    for (int i = 0; i < 2; i++) {
        const char *path = scratch_path(".document");
        FILE *file = fopen(path, "wb");
        require(file);
        cs_json_write(file, documents[i].root);
        require(fclose(file) == 0);
        texts[i] = file_contents(path, NULL);
        cs_document_free(&documents[i]);
    }
    bool same = strcmp(texts[0], texts[1]) == 0;
    free(texts[0]);
    free(texts[1]);
    return same;
}

bool same_problem(const covsteer_problem *a, const covsteer_problem *b) {
    cs_document documents[2] = {0};
    expect_ok(cs_problem_to_document(&documents[0], a, NULL));
    expect_ok(cs_problem_to_document(&documents[1], b, NULL));
    return same_documents(documents);
}

bool same_solution(const covsteer_solution *a, const covsteer_solution *b) {
    cs_document documents[2] = {0};
    expect_ok(cs_solution_to_document(&documents[0], a, NULL));
    expect_ok(cs_solution_to_document(&documents[1], b, NULL));
    return same_documents(documents);
}

static char folder[512];

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void remove_folder(void) {
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_path(const char *name) {
    static char paths[16][1024];
    static unsigned next;
    if (!*folder) {
        FILE *holder = cs_create_scratch(folder, sizeof folder, true); /* only for its name */
        require(holder && fclose(holder) == 0);
        cs_make_folder(folder);
        require(atexit(remove_folder) == 0);
    }
    char *path = paths[next++ % LENGTH(paths)];
    (void)snprintf(path, sizeof *paths, "%s/%s", folder, name);
    return path;
}

const char *scratch_file(const char *name, const void *bytes, size_t size) {
    const char *path = scratch_path(name);
    FILE *file = fopen(path, "wb");
    require(file);
    size_t written = fwrite(bytes, 1, size, file);
    require(fclose(file) == 0 && written == size);
    return path;
}

char *file_contents(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    require(file && fseek(file, 0, SEEK_END) == 0);
    long length = ftell(file);
    require(length >= 0 && fseek(file, 0, SEEK_SET) == 0);
    char *bytes = calloc((size_t)length + 1, 1);
    require(bytes && fread(bytes, 1, (size_t)length, file) == (size_t)length);
    (void)fclose(file);
    if (size)
        *size = (size_t)length;
    return bytes;
}

#ifdef _WIN32
shell_result run_shell(const char *format, ...) {
    (void)format;
    skip();
    return (shell_result){0};
}
#else
#include <sys/wait.h>

static void capture(const char *name, char *to, size_t size) {
    char *text = file_contents(scratch_path(name), NULL);
    (void)snprintf(to, size, "%s", text);
    free(text);
}

shell_result run_shell(const char *format, ...) {
    char command[4096], script[8192];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    (void)snprintf(
        script, sizeof script,
        "cd '%s' && PATH='%s':$PATH && EXAMPLES='%s/examples' && (%s) >.out 2>.err </dev/null",
        scratch_path(""), CS_BINARY_DIR, CS_SOURCE_DIR, command);
    int status = system(script);
    shell_result result = {.exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : -1};
    capture(".out", result.out, sizeof result.out);
    capture(".err", result.err, sizeof result.err);
    return result;
}
#endif
