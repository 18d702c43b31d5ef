/* Runs are tallied in batches whose size depends on the problem alone, and the batches are added up
 * in their order. So the sums round the same way on any number of threads.
 *
 * With clipping the runs are made twice. The first pass finds their moments, which stand in for the
 * prediction in the second. */
#include "linalg/dense.h"
#include "model/error.h"
#include "model/sized.h"
#include "platform/process.h"
#include "run/observed.h"
#include "run/runs.h"
#include "run/tally.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>

enum { DEFAULT_RUNS = 10000, MOST_THREADS = 1024 };
static const int64_t MOST_RUNS = 1000000000000;

typedef struct {
    covsteer_simulation_settings settings;
    cs_instruments instruments;
    const covsteer_simulation *layout; /* of the sums; NULL in the first of two passes */
    size_t count;                      /* of the sums */
    int64_t batch;
    pthread_mutex_t lock; /* of what follows */
    pthread_cond_t turn;
    int64_t taken, added; /* runs */
    bool cancelled;       /* by the caller, or by a model that failed */
    double *total;
} job;

typedef struct {
    job *job;
    cs_runs runs;
    double *sums;
    pthread_t thread;
} worker;

/* About a millisecond of work, on a linear plant. */
static int64_t batch_size(const covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    double stage = 20.0 * p->n + 2.0 * p->n * p->n + (double)cs_controller_memory(s) * p->m;
    return (int64_t)fmax(4, 2e6 / (stage * p->T));
}

static void add_run(worker *w, cs_sampler *run) {
    if (!w->job->layout) {
        cs_observed_add(w->sums, run);
        return;
    }
    covsteer_simulation tally = *w->job->layout;
    tally.values = w->sums;
    tally.errors = w->sums + tally.count;
    cs_tally_add(&tally, &w->job->instruments, run);
}

/* Returns the number of runs added so far, or 0 when none are left to take. */
static int64_t run_batch(worker *w) {
    job *j = w->job;
    pthread_mutex_lock(&j->lock);
    int64_t first = j->taken, left = j->cancelled ? 0 : j->settings.runs - first;
    int64_t end = j->taken += left < j->batch ? left : j->batch;
    pthread_mutex_unlock(&j->lock);
    if (left == 0)
        return 0;
    cs_zero(j->count, w->sums);
    cs_sampler *sampler = NULL;
    for (int64_t run = first; run < end && (sampler = cs_run_at(&w->runs, run, end)); run++)
        add_run(w, sampler);
    pthread_mutex_lock(&j->lock);
    j->cancelled |= !sampler;
    while (j->added != first)
        pthread_cond_wait(&j->turn, &j->lock);
    cs_axpy(j->count, 1, w->sums, j->total);
    j->added = end;
    pthread_cond_broadcast(&j->turn);
    pthread_mutex_unlock(&j->lock);
    return end;
}

static void *assist(void *w) {
    while (run_batch(w))
        continue;
    return NULL;
}

/* Each of two passes counts for half. */
static int64_t progress(const job *j, int64_t done) {
    return !j->settings.clip ? done : (done + (j->layout ? j->settings.runs : 1)) / 2;
}

/* The calling thread is the first worker. If no more threads can start, fewer do the work. */
static void run_all(job *j, worker *workers, int count) {
    int started = 1;
    while (started < count &&
           pthread_create(&workers[started].thread, NULL, assist, &workers[started]) == 0)
        started++;
    for (int64_t done; (done = run_batch(workers));)
        if (j->settings.callback && j->settings.callback(progress(j, done), j->settings.context)) {
            pthread_mutex_lock(&j->lock);
            j->cancelled = true;
            pthread_mutex_unlock(&j->lock);
        }
    while (--started > 0)
        pthread_join(workers[started].thread, NULL);
}

static covsteer_code run_on_workers(job *j, const covsteer_solution *solution,
                                    covsteer_error *error) {
    int64_t batches = (j->settings.runs - 1) / j->batch + 1;
    int count = batches < j->settings.threads ? (int)batches : j->settings.threads;
    j->taken = j->added = 0;
    worker *workers = calloc(count, sizeof *workers);
    if (!workers)
        return cs_out_of_memory(error);
    covsteer_code code = COVSTEER_OK;
    for (int i = 0; code == COVSTEER_OK && i < count; i++) {
        workers[i].job = j;
        workers[i].sums = malloc(j->count * sizeof(double));
        code = workers[i].sums ? cs_runs_new(&workers[i].runs, solution, j->settings.clip,
                                             j->settings.seed, j->batch, error)
                               : cs_out_of_memory(error);
    }
    if (code == COVSTEER_OK)
        run_all(j, workers, count);
    for (int i = 0; i < count; i++) {
        code = code ? code : cs_runs_outcome(&workers[i].runs, error);
        cs_runs_free(&workers[i].runs);
        free(workers[i].sums);
    }
    free(workers);
    if (code || !j->cancelled)
        return code;
    cs_describe(error, "", "the simulation was cancelled");
    return COVSTEER_CANCELLED;
}

static covsteer_code read_settings(const covsteer_simulation_settings *given,
                                   covsteer_simulation_settings *s, covsteer_error *error) {
    CS_TRY(CS_READ_SIZED("settings", given, s, error));
    if (s->runs == 0)
        s->runs = DEFAULT_RUNS;
    if (s->runs < 2 || s->runs > MOST_RUNS)
        return cs_refuse(error, "runs", "must be from 2 to %g", (double)MOST_RUNS);
    if (s->threads < 0 || s->threads > MOST_THREADS)
        return cs_refuse(error, "threads", "must be from 1 to %d, or 0 for all", MOST_THREADS);
    if (s->threads == 0)
        s->threads = (int)fmin(cs_processor_count(), MOST_THREADS);
    return COVSTEER_OK;
}

static covsteer_code observe(job *j, const covsteer_solution *solution,
                             covsteer_solution **observed, covsteer_error *error) {
    j->count = cs_observed_size(solution->problem);
    if (!(j->total = calloc(j->count, sizeof *j->total)))
        return cs_out_of_memory(error);
    covsteer_code code = run_on_workers(j, solution, error);
    if (code == COVSTEER_OK)
        code = cs_observed_solution(observed, solution, j->total, j->settings.runs, error);
    free(j->total);
    return code;
}

static covsteer_code tally_runs(job *j, const covsteer_solution *solution,
                                const covsteer_solution *observed, covsteer_simulation *tally,
                                covsteer_error *error) {
    j->layout = tally;
    j->count = 2 * tally->count;
    j->total = tally->values;
    CS_TRY(cs_instruments_new(&j->instruments, solution, observed, j->settings.seed, error));
    CS_TRY(run_on_workers(j, solution, error));
    return cs_tally_finish(tally, &j->instruments, j->settings.runs, error);
}

covsteer_code covsteer_simulate(covsteer_simulation **simulation, const covsteer_solution *solution,
                                const covsteer_simulation_settings *settings,
                                covsteer_error *error) {
    *simulation = NULL;
    job j = {.batch = batch_size(solution),
             .lock = PTHREAD_MUTEX_INITIALIZER,
             .turn = PTHREAD_COND_INITIALIZER};
    CS_TRY(read_settings(settings, &j.settings, error));
    CS_TRY(cs_need_policy(solution, error));
    if (solution->problem->model.batch) /* an interpreter's, which is bound to its thread */
        j.settings.threads = 1;
    covsteer_simulation *tally = cs_tally_new(solution, j.settings.clip);
    if (!tally)
        return cs_out_of_memory(error);
    covsteer_solution *observed = NULL;
    covsteer_code code = j.settings.clip ? observe(&j, solution, &observed, error) : COVSTEER_OK;
    if (code == COVSTEER_OK)
        code = tally_runs(&j, solution, observed, tally, error);
    if (code == COVSTEER_OK)
        *simulation = tally;
    else
        covsteer_simulation_free(tally);
    covsteer_solution_free(observed);
    cs_instruments_free(&j.instruments);
    pthread_cond_destroy(&j.turn);
    pthread_mutex_destroy(&j.lock);
    return code;
}
