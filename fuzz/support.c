#include "support.h"

#include "covsteer_io.h"
#include "io/json.h"
#include "io/output.h"
#include "model/problem.h"

#include <stdlib.h>
#include <unistd.h>

static char scratch_path[CS_SCRATCH_PATH];
static FILE *scratch;

static void require(bool condition, const char *what) {
    if (condition)
        return;
    (void)fprintf(stderr, "failed: %s\n", what);
    abort();
}

static void remove_scratch(void) {
    cs_close_scratch(scratch, scratch_path);
}

static FILE *empty_scratch(void) {
    if (!scratch) {
        scratch = cs_open_scratch(scratch_path);
        require(scratch && atexit(remove_scratch) == 0, "making a scratch file");
    }
    require(fseek(scratch, 0, SEEK_SET) == 0 && ftruncate(fileno(scratch), 0) == 0, "emptying it");
    return scratch;
}

const char *fuzz_file(const uint8_t *data, size_t size) {
    require(fwrite(data, 1, size, empty_scratch()) == size && fflush(scratch) == 0, "writing it");
    return scratch_path;
}

static const char *write_json(cs_document *document) {
    cs_json_write(empty_scratch(), document->root);
    require(fflush(scratch) == 0, "writing JSON");
    cs_document_free(document);
    return scratch_path;
}

void fuzz_problem(const char *path) {
    covsteer_problem *problem = NULL, *other = NULL;
    covsteer_error error = {0};
    if (covsteer_problem_load(&problem, path, NULL, &error) != COVSTEER_OK) {
        require(!problem && *error.message, "an error has a message and no result");
        return;
    }
    if (problem->T <= 1000)
        (void)cs_problem_prepare(&other, problem, NULL);
    covsteer_problem_free(other);
    cs_document document = {0};
    require(!cs_problem_to_document(&document, problem, &error) &&
                !covsteer_problem_load(&other, write_json(&document), NULL, &error),
            error.message);
    covsteer_problem_free(other);
    covsteer_problem_free(problem);
}

void fuzz_solution(const char *path) {
    covsteer_solution *solution = NULL, *other = NULL;
    covsteer_error error = {0};
    if (covsteer_solution_load(&solution, path, &error) != COVSTEER_OK) {
        require(!solution && *error.message, "an error has a message and no result");
        return;
    }
    cs_document document = {0};
    require(!cs_solution_to_document(&document, solution, &error) &&
                !covsteer_solution_load(&other, write_json(&document), &error),
            error.message);
    covsteer_solution_free(other);
    covsteer_solution_free(solution);
}
