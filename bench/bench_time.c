/* Times covsteer on a problem file, and prints one JSON object. */
#include "covsteer_io.h"
#include "linalg/dense.h"
#include "platform/clock.h"
#include "solve/solver.h"

#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const char USAGE[] = "Usage: bench_time cold|portable|warm FILE SECONDS\n"
                            "       bench_time dgemm SIZE SECONDS\n"
                            "Repeats for about SECONDS and reports the fastest repeat.\n";

typedef struct {
    double seconds, solve_seconds, objective, iterations, flops;
    size_t bytes;
    covsteer_status status;
} timing;

static size_t heap_bytes(void) {
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

/* Not ru_maxrss, which also counts the process that started this one. */
static double peak_bytes(void) {
    double kilobytes = NAN;
    FILE *file = fopen("/proc/self/status", "r");
    for (char line[256]; file && fgets(line, sizeof line, file);)
        if (!strncmp(line, "VmHWM:", 6))
            kilobytes = strtod(line + 6, NULL);
    if (file)
        (void)fclose(file);
    return 1024 * kilobytes;
}

static void require(covsteer_code code, const covsteer_error *error) {
    if (code) {
        (void)fprintf(stderr, "bench_time: %s\n", error->message);
        exit((int)code);
    }
}

static void note_outcome(timing *t, const covsteer_solution *solution) {
    if (t->status == COVSTEER_OPTIMAL)
        t->status = covsteer_solution_status(solution);
    t->objective = covsteer_solution_number(solution, COVSTEER_OBJECTIVE);
    t->iterations = covsteer_solution_number(solution, COVSTEER_ITERATIONS);
}

/* Set-up, solve and release. The first repeat also counts the memory, so there are two or more
 * unless one takes so long that the counting is lost in it. */
static timing time_cold(const covsteer_problem *problem, covsteer_kernels kernels,
                        double duration) {
    covsteer_settings settings = {.size = sizeof settings, .kernels = kernels};
    timing t = {.seconds = INFINITY, .solve_seconds = INFINITY};
    size_t before = heap_bytes();
    covsteer_error error;
    double end = cs_now() + duration;
    for (int repeat = 0; cs_now() < end || repeat < (t.seconds < 1 || !repeat ? 3 : 1); repeat++) {
        covsteer_solver *solver;
        const covsteer_solution *solution;
        double start = cs_now();
        require(covsteer_solver_new(&solver, problem, &settings, &error), &error);
        double ready = cs_now();
        require(covsteer_solve(solver, &solution, &error), &error);
        t.solve_seconds = fmin(t.solve_seconds, cs_now() - ready);
        if (!repeat) {
            t.bytes = heap_bytes() - before;
            t.flops = cs_solver_flops(solver);
            note_outcome(&t, solution);
        }
        covsteer_solver_free(solver);
        t.seconds = fmin(t.seconds, cs_now() - start);
    }
    return t;
}

enum { BOUNDARY_KEYS = 4 };
static const covsteer_key BOUNDARY[BOUNDARY_KEYS] = {COVSTEER_MU_0, COVSTEER_MU_D, COVSTEER_SIGMA_0,
                                                     COVSTEER_SIGMA_D};

/* Means and variances rise and fall by 1% in turn, the target against the start. */
static void change_by_one_percent(int key, size_t n, size_t count, const double *from, double *to) {
    for (size_t k = 0; k < count; k++) {
        double row = (k / n + (size_t)key) % 2 ? 0.99 : 1.01;
        double column = (k % n + (size_t)key) % 2 ? 0.99 : 1.01;
        to[k] = from[k] * (key < 2 ? column : sqrt(row * column));
    }
}

/* The mean of two updates and solves: to the changed boundary data, and back. */
static timing time_warm(const covsteer_problem *problem, double *changed, int n, double duration) {
    const double *data[2][BOUNDARY_KEYS];
    size_t counts[BOUNDARY_KEYS];
    for (int key = 0; key < BOUNDARY_KEYS; changed += counts[key++]) {
        data[1][key] = covsteer_problem_get(problem, BOUNDARY[key], &counts[key]);
        change_by_one_percent(key, (size_t)n, counts[key], data[1][key], changed);
        data[0][key] = changed;
    }
    timing t = {.seconds = INFINITY};
    covsteer_error error;
    covsteer_solver *solver;
    const covsteer_solution *solution;
    require(covsteer_solver_new(&solver, problem, NULL, &error), &error);
    require(covsteer_solve(solver, &solution, &error), &error);
    for (double end = cs_now() + duration; isinf(t.seconds) || cs_now() < end;) {
        double start = cs_now();
        for (int side = 0; side < 2; side++) {
            for (int key = 0; key < BOUNDARY_KEYS; key++)
                require(covsteer_solver_update(solver, BOUNDARY[key], data[side][key], counts[key],
                                               &error),
                        &error);
            require(covsteer_solve(solver, &solution, &error), &error);
            note_outcome(&t, solution);
        }
        t.seconds = fmin(t.seconds, (cs_now() - start) / 2);
    }
    covsteer_solver_free(solver);
    return t;
}

static double *ones(size_t count) {
    double *x = malloc(count * sizeof *x);
    if (!x)
        require(COVSTEER_ERROR_SYSTEM, &(covsteer_error){.message = "out of memory"});
    for (size_t i = 0; i < count; i++)
        x[i] = 1;
    return x;
}

static timing time_dgemm(int n, double duration) {
    size_t size = (size_t)n * (size_t)n;
    double *X = ones(3 * size);
    timing t = {.seconds = INFINITY, .flops = 2.0 * n * n * n};
    for (double end = cs_now() + duration; isinf(t.seconds) || cs_now() < end;) {
        double start = cs_now();
        cs_mul(CS_NN, n, n, n, X, X + size, X + 2 * size);
        t.solve_seconds = t.seconds = fmin(t.seconds, cs_now() - start);
    }
    free(X);
    return t;
}

static timing time_file(const char *mode, const char *path, double duration) {
    covsteer_problem *problem;
    covsteer_error error;
    require(covsteer_problem_load(&problem, path, NULL, &error), &error);
    timing t;
    if (!strcmp(mode, "warm")) {
        int n, m, T;
        covsteer_problem_dimensions(problem, &n, &m, &T);
        double *changed = ones(2 * (size_t)n * ((size_t)n + 1));
        t = time_warm(problem, changed, n, duration);
        free(changed);
    } else {
        bool portable = !strcmp(mode, "portable");
        t = time_cold(problem, portable ? COVSTEER_KERNELS_PORTABLE : COVSTEER_KERNELS_AUTO,
                      duration);
    }
    covsteer_problem_free(problem);
    return t;
}

int main(int argc, char **argv) {
    const char *mode = argc == 4 ? argv[1] : "";
    int size = strcmp(mode, "dgemm") ? 0 : (int)strtol(argv[2], NULL, 10);
    if (size < 1 && strcmp(mode, "cold") != 0 && strcmp(mode, "portable") != 0 &&
        strcmp(mode, "warm") != 0) {
        (void)fputs(USAGE, stderr);
        return 2;
    }
    double duration = strtod(argv[3], NULL);
    timing t = size > 0 ? time_dgemm(size, duration) : time_file(mode, argv[2], duration);
    /* As strings, which NaN and infinity survive. */
    printf("{\"status\": \"%s\", \"seconds\": \"%.9g\", \"solve_seconds\": \"%.9g\", "
           "\"objective\": \"%.17g\", \"iterations\": \"%g\", \"flops\": \"%.17g\", "
           "\"bytes\": \"%zu\", \"peak_bytes\": \"%.0f\"}\n",
           covsteer_status_name(t.status), t.seconds, t.solve_seconds, t.objective, t.iterations,
           t.flops, t.bytes, peak_bytes());
    return 0;
}
