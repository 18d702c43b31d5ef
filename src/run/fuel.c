#include "run/fuel.h"

#include <math.h>

/* The bins reach from 4 deviations below the center to 12 above it. Even the size of one normal
 * variable, the most skewed fuel, passes that in fewer than one run in 1e14. */
enum { TRIAL_RUNS = 128, BINS_PER_DEVIATION = 64, BINS_BELOW = 4 * BINS_PER_DEVIATION };
enum { BINS = 16 * BINS_PER_DEVIATION };

double cs_fuel_risk(const cs_term *c) {
    double risk = 0;
    for (int k = 0; k < cs_term_stages(c); k++)
        risk = fmax(risk, *cs_at(c->slots[CS_RISK], k));
    return risk;
}

size_t cs_fuel_size(const cs_term *c) {
    return c->type != CS_NORM_COST ? 0 : CS_FUEL_FIGURES + (c->risk > 0 ? BINS : 0);
}

static double fuel_of(const cs_term *whole, cs_sampler *run) {
    double fuel = 0;
    for (int t = whole->first; t <= whole->last; t++) {
        cs_term room;
        const cs_term *c = cs_term_at(whole, t, &room);
        fuel += c->price * cs_distance_from_center(c, cs_sampled_signal(run, c->on, t));
    }
    return fuel;
}

/* Welford's recurrence. */
void cs_set_gauges(cs_gauge *gauges, cs_sampler *sampler, uint64_t seed) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    for (int run = 0; p->has_norm_cost && run < TRIAL_RUNS; run++) {
        cs_sample(sampler, seed, run);
        for (int i = 0; i < cs_cost_count(p); i++) {
            const cs_term *c = p->terms + p->constraint_count + i;
            if (c->type != CS_NORM_COST)
                continue;
            double fuel = fuel_of(c, sampler), step = fuel - gauges[i].center;
            gauges[i].center += step / (run + 1);
            gauges[i].variance += step * (fuel - gauges[i].center) / TRIAL_RUNS;
        }
    }
}

static double bin_width(cs_gauge gauge) {
    return sqrt(fmax(gauge.variance, 0)) / BINS_PER_DEVIATION;
}

void cs_fuel_add(const cs_term *c, cs_gauge gauge, cs_sampler *run, double *values,
                 double *errors) {
    double surprise = fuel_of(c, run) - gauge.center;
    values[CS_FUEL_MEAN] += surprise;
    errors[CS_FUEL_MEAN] += surprise * surprise;
    double bin = BINS_BELOW + (bin_width(gauge) > 0 ? surprise / bin_width(gauge) : 0);
    if (c->risk > 0 && bin < BINS)
        values[CS_FUEL_FIGURES + (bin > 0 ? (int)bin : 0)]++;
}

/* The level that `below` runs stay under, with those of a bin spread evenly over it. */
static double level(cs_gauge gauge, const double *counts, double below) {
    for (int bin = 0; bin < BINS; below -= counts[bin++])
        if (below <= counts[bin])
            return gauge.center + (bin - BINS_BELOW + below / counts[bin]) * bin_width(gauge);
    return NAN;
}

void cs_fuel_finish(const cs_term *c, cs_gauge gauge, double runs, double *values, double *errors) {
    double mean = values[CS_FUEL_MEAN] / runs, spread = errors[CS_FUEL_MEAN] / runs - mean * mean;
    double above = cs_fuel_risk(c) * runs;
    values[CS_FUEL_MEAN] = gauge.center + mean;
    errors[CS_FUEL_MEAN] = spread < 0 ? 0 : sqrt(spread / (runs - 1));
    values[CS_FUEL_PERCENTILE] =
        above >= 1 ? level(gauge, values + CS_FUEL_FIGURES, runs - above) : NAN;
}
