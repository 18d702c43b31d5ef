/* The fuel of a run: the sum of weight |C z| over the stages of a norm cost. A histogram gives its
 * percentile, so that memory does not grow with the runs and their order does not matter. */
#ifndef CS_FUEL_H
#define CS_FUEL_H

#include "run/sample.h"

/* Where the fuel of one cost lies, by a few trial runs. */
typedef struct {
    double center, variance;
} cs_gauge;

/* The largest over the stages; 0 if the cost has none. */
double cs_fuel_risk(const cs_term *c);
/* The doubles that a cost's tally takes; 0 unless it is a norm. */
size_t cs_fuel_size(const cs_term *c);
/* `gauges` has one for each cost, and starts at zero. */
void cs_set_gauges(cs_gauge *gauges, cs_sampler *sampler, uint64_t seed);

/* These take a tally's values and errors, which start at zero. */
void cs_fuel_add(const cs_term *c, cs_gauge gauge, cs_sampler *run, double *values, double *errors);
/* Leaves the mean, with its standard error, and the percentile. */
enum { CS_FUEL_MEAN, CS_FUEL_PERCENTILE, CS_FUEL_FIGURES };
void cs_fuel_finish(const cs_term *c, cs_gauge gauge, double runs, double *values, double *errors);

#endif
