/* Sums over simulated runs, and the statistics they end as. */
#ifndef CS_TALLY_H
#define CS_TALLY_H

#include "run/fuel.h"
#include "run/meter.h"

/* Until cs_tally_finish, `values` holds sums of deviations from the instruments' center, and of
 * their products. Deviations are small beside the means, so the subtraction at the end loses
 * nothing. */
struct covsteer_simulation {
    int constraint_count, cost_count;
    size_t count;   /* of the values, and of their standard errors */
    size_t *starts; /* of each statistic, then of each term's figures, then the end */
    double *values, *errors;
};

enum { CS_STATISTICS = COVSTEER_SAMPLE_DEPARTURE + 1 };

/* What the tallies of one simulation share, and only read. */
typedef struct {
    const covsteer_solution *prediction;
    const covsteer_solution *center; /* the solution, or with clipping the runs' own moments */
    cs_meter meter;
    cs_gauge *gauges; /* one for each cost */
} cs_instruments;

/* Free them whatever the outcome. They borrow `observed`, which is NULL without clipping. */
covsteer_code cs_instruments_new(cs_instruments *instruments, const covsteer_solution *solution,
                                 const covsteer_solution *observed, uint64_t seed,
                                 covsteer_error *error);
void cs_instruments_free(cs_instruments *instruments);

/* Zeroed, in one allocation. NULL when memory runs out. */
covsteer_simulation *cs_tally_new(const covsteer_solution *solution, bool clip);
/* Adds the sampler's last run, and overwrites its states. */
void cs_tally_add(covsteer_simulation *tally, const cs_instruments *instruments,
                  cs_sampler *sampler);
covsteer_code cs_tally_finish(covsteer_simulation *tally, const cs_instruments *instruments,
                              int64_t runs, covsteer_error *error);

#endif
