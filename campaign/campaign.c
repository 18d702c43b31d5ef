/* Runs the seeded campaign, or any part of it. */
#include "covsteer_io.h"
#include "lib/families.h"
#include "lib/judge.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

static const char USAGE[] =
    "Usage: campaign [OPTION]...\n"
    "Solve seeded problems whose feasibility is known, and verify each answer.\n\n"
    "  --family NAME     only this family\n"
    "  --seeds A:B       seeds A to B - 1 of each family (default 0:500), or one seed A\n"
    "  --csv             print a row for each problem instead of the counts\n"
    "  --dump DIRECTORY  write FAMILY-SEED.json there instead of solving\n"
    "  --time-limit S    seconds for each problem (default 20); 0 solves in this process\n\n"
    "Exits 1 on a wrong answer, an error, a crash or a hang.\n"
    "Example: campaign --family unstable --seeds 17 --dump .\n\nFamilies:";

typedef struct {
    int first_family, end_family, first_seed, end_seed;
    unsigned time_limit;
    bool csv;
    const char *directory;
} options;

enum { MOST_ITERATIONS = 1000 };

typedef struct {
    int problems, verdicts[VERDICT_COUNT], by_iterations[MOST_ITERATIONS + 1];
    double seconds;
} tally;

static const char *const TERMINALS[] = {"hard", "soft", "exact"};
static const char *const FORMS[] = {"default", "state", "disturbance", "history"};

static int usage(FILE *stream, int code) {
    (void)fputs(USAGE, stream);
    for (int family = 0; family < family_count(); family++)
        (void)fprintf(stream, "%s%s", family % 6 ? " " : "\n  ", family_name(family));
    (void)fputc('\n', stream);
    return code;
}

/* A count up to a billion, or -1. */
static int parse_count(const char *text, char **end) {
    long value = strtol(text, end, 10);
    return *end == text || value < 0 || value > 1000000000 ? -1 : (int)value;
}

static bool parse_option(int letter, options *o) {
    char *end = optarg;
    switch (letter) {
    case 'f':
        o->first_family = family_find(optarg);
        o->end_family = o->first_family + 1;
        return o->first_family >= 0;
    case 's':
        o->first_seed = parse_count(optarg, &end);
        o->end_seed = *end == ':' ? parse_count(end + 1, &end) : o->first_seed + 1;
        return !*end && o->first_seed >= 0 && o->end_seed > o->first_seed;
    case 't': {
        int seconds = parse_count(optarg, &end);
        o->time_limit = (unsigned)seconds;
        return !*end && seconds >= 0;
    }
    case 'd':
        o->directory = optarg;
        return true;
    case 'c':
        o->csv = true;
        return true;
    default:
        return false;
    }
}

static void count(tally *t, const judgement *j) {
    t->problems++;
    t->verdicts[j->verdict]++;
    t->by_iterations[j->iterations < MOST_ITERATIONS ? j->iterations : MOST_ITERATIONS]++;
    t->seconds += j->seconds;
}

static int iterations_at(const tally *t, double share) {
    int iterations = 0;
    for (int seen = t->by_iterations[0]; seen < share * t->problems;)
        seen += t->by_iterations[++iterations];
    return iterations;
}

static void print_tally(const char *name, const tally *t) {
    printf("%-18s %8d", name, t->problems);
    for (verdict v = 0; v < VERDICT_COUNT; v++)
        printf(" %*d", v == VERDICT_WRONG_INFEASIBLE ? 16 : 13, t->verdicts[v]);
    printf(" %6d %4d %4d %8.2f\n", iterations_at(t, 0.5), iterations_at(t, 0.95),
           iterations_at(t, 1), 1e3 * t->seconds / t->problems);
}

static void print_counts(const options *o, const tally *tallies, const tally *all) {
    printf("\n%126s\n%-18s %8s", "iterations", "family", "problems");
    for (verdict v = 0; v < VERDICT_COUNT; v++)
        printf(" %13s", verdict_name(v));
    printf(" %6s %4s %4s %8s\n", "median", "95%", "most", "mean ms");
    for (int family = o->first_family; family < o->end_family; family++)
        print_tally(family_name(family), &tallies[family]);
    print_tally("all", all);
}

static void print_problem(const options *o, int family, int seed, const draft *d,
                          const judgement *j) {
    if (o->csv)
        printf("%s,%d,%d,%d,%d,%s,%d,%d,%s,%.17g,%d,%g\n", family_name(family), seed, d->n, d->m,
               d->T, TERMINALS[d->terminal], d->constraint_count, d->feasible,
               verdict_name(j->verdict), j->objective, j->iterations, j->seconds);
    else if (j->verdict > VERDICT_STATIONARY)
        printf("%s %d: %s (%s %s, n %d, m %d, T %d, gamma %d, %s form, %d iterations): %s\n",
               family_name(family), seed, verdict_name(j->verdict),
               d->feasible ? "feasible" : "infeasible", TERMINALS[d->terminal], d->n, d->m, d->T,
               d->gamma, FORMS[d->form], j->iterations, j->reason);
    (void)fflush(stdout);
}

static int run(const options *o) {
    tally *tallies = calloc((size_t)family_count(), sizeof *tallies), all = {0};
    if (!tallies)
        return 1;
    if (o->csv)
        puts(
            "family,seed,n,m,T,terminal,constraints,feasible,verdict,objective,iterations,seconds");
    for (int family = o->first_family; family < o->end_family; family++)
        for (int seed = o->first_seed; seed < o->end_seed; seed++) {
            draft d = family_draw(family, seed);
            judgement j = o->time_limit ? judge_apart(&d, o->time_limit) : judge(&d);
            print_problem(o, family, seed, &d, &j);
            count(&tallies[family], &j);
            count(&all, &j);
            draft_clear(&d);
        }
    if (!o->csv)
        print_counts(o, tallies, &all);
    free(tallies);
    return all.verdicts[VERDICT_WRONG_OPTIMAL] || all.verdicts[VERDICT_WRONG_INFEASIBLE] ||
           all.verdicts[VERDICT_FAILED];
}

static int dump(const options *o) {
    covsteer_error error;
    covsteer_code code = COVSTEER_OK;
    for (int family = o->first_family; !code && family < o->end_family; family++)
        for (int seed = o->first_seed; !code && seed < o->end_seed; seed++) {
            char path[4200];
            (void)snprintf(path, sizeof path, "%.4096s/%s-%d.json", o->directory,
                           family_name(family), seed);
            draft d = family_draw(family, seed);
            covsteer_problem *problem = NULL;
            code = draft_to_problem(&d, &problem, &error);
            if (!code)
                code = covsteer_problem_save(problem, path, NULL, &error);
            covsteer_problem_free(problem);
            draft_clear(&d);
        }
    if (code)
        (void)fprintf(stderr, "campaign: %s\n", error.message);
    return (int)code;
}

int main(int argc, char **argv) {
    static const struct option names[] = {{"family", required_argument, NULL, 'f'},
                                          {"seeds", required_argument, NULL, 's'},
                                          {"time-limit", required_argument, NULL, 't'},
                                          {"dump", required_argument, NULL, 'd'},
                                          {"csv", no_argument, NULL, 'c'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    options o = {.end_family = family_count(), .end_seed = 500, .time_limit = 20};
    for (int letter; (letter = getopt_long(argc, argv, "", names, NULL)) != -1;) {
        if (letter == 'h')
            return usage(stdout, 0);
        if (!parse_option(letter, &o))
            return usage(stderr, 2);
    }
    if (optind < argc)
        return usage(stderr, 2);
    return o.directory ? dump(&o) : run(&o);
}
