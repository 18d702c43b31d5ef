/* The samples beside the prediction, for a person. */
#include "simulate.h"

#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/names.h"
#include "run/arrival.h"
#include "run/departure.h"
#include "run/fuel.h"

#include <math.h>

/* Where a quantity has no variance, differences at this share of its size are only rounding. */
static const double RESOLUTION = 1e-8;

typedef struct {
    double predicted, sampled, error, score;
} comparison;

static comparison compare(double predicted, double sampled, double error, double size) {
    double difference = sampled - predicted;
    return (comparison){predicted, sampled, error,
                        difference == 0 ? 0 : difference / (error + RESOLUTION * size)};
}

/* Entry i of the mean if j is negative, or else entry (i, j) of the covariance. */
static comparison compare_moment(const covsteer_solution *s, const covsteer_simulation *simulation,
                                 const double *scales, size_t t, int i, int j) {
    int n = s->problem->n;
    const double *errors;
    const double *values = covsteer_simulation_statistic(
        simulation, j < 0 ? COVSTEER_SAMPLE_MEAN : COVSTEER_SAMPLE_COVARIANCE, &errors, NULL);
    size_t k = j < 0 ? t * n + i : (t * n + i) * n + j;
    return j < 0 ? compare(s->mean[k], values[k], errors[k], fabs(s->mean[k]) + scales[i])
                 : compare(s->covariance[k], values[k], errors[k], scales[i] * scales[j]);
}

static void end_with_name(FILE *stream, const char *name) {
    for (const char *letter = name; *letter; letter++)
        (void)fputc((unsigned char)*letter < ' ' ? '?' : *letter, stream);
    (void)fputc('\n', stream);
}

static void print_row(FILE *stream, const char *what, const char *name, comparison c) {
    (void)fprintf(stream, "%14.7g %14.7g %11.2g %6.1f  %s", c.predicted, c.sampled, c.error,
                  c.score, what);
    end_with_name(stream, name);
}

static void print_largest_score(FILE *stream, const covsteer_solution *s,
                                const covsteer_simulation *simulation, const double *scales) {
    double largest = 0, count = 0;
    for (int t = 0; t <= s->problem->T; t++)
        for (int i = 0; i < s->problem->n; i++)
            for (int j = -1; j <= i; j++, count++) {
                double score = fabs(compare_moment(s, simulation, scales, t, i, j).score);
                largest = isnan(score) ? INFINITY : fmax(largest, score);
            }
    /* By the union bound, the largest of so many normal scores passes this with chance < 1%. */
    (void)fprintf(stream,
                  "\nlargest |z| of all %.0f means and covariances: %.1f (chance explains %.1f)\n",
                  count, largest, sqrt(2 * log(40 * count)));
}

static covsteer_code print_arrival(FILE *stream, const covsteer_solution *s,
                                   const covsteer_simulation *simulation, covsteer_error *error) {
    static const char *const names[CS_ARRIVAL_FIGURES] = {
        "miss of the mean, in the target's standard deviations",
        "largest ratio of a variance to the target's", "squared Wasserstein distance"};
    const covsteer_problem *p = s->problem;
    size_t at = (size_t)p->T * p->n;
    double predicted[CS_ARRIVAL_FIGURES];
    CS_TRY(cs_judge_arrival(p, s->mean + at, s->covariance + at * p->n, predicted, error));
    predicted[0] = predicted[0] < RESOLUTION ? 0 : predicted[0];
    (void)fprintf(stream, "\n%14s %14s  the end against the target\n", "predicted", "sampled");
    for (int k = 0; k < CS_ARRIVAL_FIGURES - (p->terminal == COVSTEER_HARD); k++)
        (void)fprintf(
            stream, "%14.4g %14.4g  %s\n", predicted[k],
            *covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_MISS + k, NULL, NULL),
            names[k]);
    return COVSTEER_OK;
}

static void print_clipping(FILE *stream, const covsteer_problem *p,
                           const covsteer_simulation *simulation) {
    const double *shares =
        covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_CLIPPED, NULL, NULL);
    (void)fprintf(
        stream, "\nshare of runs with a clipped input: %.4g\n%14s %14s %11s  input\n",
        *covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_CLIPPED_RUNS, NULL, NULL),
        "steps clipped", "at worst", "at stage");
    for (int i = 0; i < p->m; i++, shares++) {
        double sum = 0;
        size_t worst = 0, m = (size_t)p->m;
        for (size_t t = 0; t < (size_t)p->T; t++) {
            sum += shares[t * m];
            worst = shares[t * m] > shares[worst * m] ? t : worst;
        }
        char fallback[CLI_NAME_SIZE];
        (void)fprintf(stream, "%14.4g %14.4g %11d  ", sum / p->T, shares[worst * m], (int)worst);
        end_with_name(stream, cli_signal_name(p, COVSTEER_ON_INPUT, i, fallback));
    }
}

static void print_rate(FILE *stream, const cs_term *c, int index, const char *where, double rate,
                       long long runs, bool clipped) {
    (void)fprintf(stream, "%10d  %-9s  %-16s %12.4g %10.4g %10.2g%s\n", index,
                  cs_term_type_name(c->type), where, c->risk, rate,
                  sqrt(rate * (1 - rate) / (double)runs),
                  clipped                ? "  clipped"
                  : cs_term_is_priced(c) ? "  may be broken"
                                         : "");
}

static double risk_at(const cs_term *c, size_t k) {
    return *cs_at(c->slots[CS_RISK], (int)k);
}

/* The worst stage is the one that uses the most of its risk. */
static void print_violations(FILE *stream, const covsteer_problem *p,
                             const covsteer_simulation *simulation, long long runs, bool clip) {
    const char *heading =
        "\nconstraint  type       worst            allowed risk   observed  std error\n";
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_term *c = &p->terms[i];
        size_t count, worst = 0;
        double anywhere;
        const double *rates = covsteer_simulation_violations(simulation, i, &anywhere, &count);
        if (!rates)
            continue;
        (void)fputs(heading, stream);
        heading = "";
        size_t width = (size_t)cs_term_width(c);
        for (size_t k = 1; k < count; k++)
            if (rates[k] / risk_at(c, k / width) > rates[worst] / risk_at(c, worst / width))
                worst = k;
        int t = c->first + (int)(worst / width);
        char where[32] = "anywhere (joint)";
        if (!c->joint)
            (void)snprintf(where, sizeof where, "at stage %d", t);
        cs_term room;
        print_rate(stream, cs_term_at(c, t, &room), i, where, c->joint ? anywhere : rates[worst],
                   runs, clip && cs_limits_input(p, c));
    }
}

static void print_collisions(FILE *stream, const covsteer_problem *p,
                             const covsteer_simulation *simulation, long long runs) {
    const char *gap = "\n";
    for (int i = 0; i < p->constraint_count; i++) {
        double anywhere = 0;
        if (!cs_is_obstacle(p->terms + i))
            continue;
        covsteer_simulation_violations(simulation, i, &anywhere, NULL);
        (void)fprintf(stream, "%scollisions with obstacle %d, at any stage: %.0f of %lld runs\n",
                      gap, i, anywhere * (double)runs, runs);
        gap = "";
    }
}

static void print_departure(FILE *stream, const covsteer_solution *s,
                            const covsteer_simulation *simulation, long long runs) {
    cs_departure d = cs_find_departure(
        s, covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_MEAN, NULL, NULL),
        covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_COVARIANCE, NULL, NULL),
        (double)runs);
    char fallback[CLI_NAME_SIZE];
    if (d.size <= CS_NOTABLE_DEPARTURE) {
        (void)fprintf(
            stream,
            "\nthe linearised prediction holds to %g of a deviation, beyond sampling error\n",
            CS_NOTABLE_DEPARTURE);
        return;
    }
    (void)fprintf(stream,
                  "\nthe linearised prediction is off, so the risks and the target may not hold:\n"
                  "at stage %d, by %.2g predicted deviations, in the %s of ",
                  d.stage, d.size, d.of_mean ? "mean" : "deviation");
    end_with_name(stream, cli_signal_name(s->problem, COVSTEER_ON_STATE, d.state, fallback));
}

static void print_fuel(FILE *stream, const covsteer_solution *s,
                       const covsteer_simulation *simulation) {
    const covsteer_problem *p = s->problem;
    if (p->has_norm_cost)
        (void)fputs("\n norm cost       reported   sampled mean  std error     percentile\n",
                    stream);
    for (int i = 0; i < cs_cost_count(p); i++) {
        const cs_term *c = p->terms + p->constraint_count + i;
        double error, percentile,
            mean = covsteer_simulation_fuel(simulation, i, &error, &percentile);
        if (c->type != CS_NORM_COST)
            continue;
        (void)fprintf(stream, "%10d %14.7g %14.7g %10.2g ", i, cli_cost_total(s, i), mean, error);
        if (isnan(percentile))
            (void)fprintf(stream, "%14s\n", c->risk > 0 ? "too few runs" : "-");
        else
            (void)fprintf(stream, "%14.5g  at %.10g%%\n", percentile, 100 * (1 - cs_fuel_risk(c)));
    }
}

covsteer_code cli_print_comparison(FILE *stream, const covsteer_solution *s,
                                   const covsteer_simulation *simulation, long long runs,
                                   covsteer_error *error) {
    const covsteer_problem *p = s->problem;
    bool clip = covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_CLIPPED, NULL, NULL);
    const double *cost_error;
    const double *cost =
        covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_COST, &cost_error, NULL);
    (void)fprintf(stream, "%14s %14s %11s %6s\n", "predicted", "sampled", "std error", "z");
    print_row(stream, "cost", "", compare(s->cost, *cost, *cost_error, fabs(s->cost)));
    double scales[CS_MAX_DIMENSION] = {0};
    for (int i = 0; i < p->n; i++)
        scales[i] = cs_state_scale(s, i);
    char fallback[CLI_NAME_SIZE];
    for (int variance = 0; variance < 2; variance++)
        for (int i = 0; i < p->n; i++)
            print_row(stream, variance ? "final variance of " : "final mean of ",
                      cli_signal_name(p, COVSTEER_ON_STATE, i, fallback),
                      compare_moment(s, simulation, scales, p->T, i, variance ? i : -1));
    print_largest_score(stream, s, simulation, scales);
    if (clip)
        print_clipping(stream, p, simulation);
    if ((clip || p->nonlinear) && p->terminal != COVSTEER_FREE)
        CS_TRY(print_arrival(stream, s, simulation, error));
    print_violations(stream, p, simulation, runs, clip);
    print_collisions(stream, p, simulation, runs);
    print_fuel(stream, s, simulation);
    if (p->nonlinear)
        print_departure(stream, s, simulation, runs);
    return COVSTEER_OK;
}
