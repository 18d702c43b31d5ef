/* A problem while the user fills it in. Each key is checked, and factored, as it is set. */
#include "model/problem.h"

#include "model/block.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/measurement.h"
#include "model/noise.h"
#include "model/update.h"

#include <math.h>
#include <stdlib.h>

const char *covsteer_version(void) {
    return COVSTEER_VERSION;
}

static covsteer_code check_range(const char *key, const char *what, int value, int most,
                                 covsteer_error *error) {
    if (value >= 1 && value <= most)
        return COVSTEER_OK;
    return cs_refuse(error, key, "the number of %s must be from 1 to %d, but is %d", what, most,
                     value);
}

covsteer_code covsteer_problem_new(covsteer_problem **problem, int n, int m, int T,
                                   covsteer_error *error) {
    *problem = NULL;
    CS_TRY(check_range("A", "states", n, CS_MAX_DIMENSION, error));
    CS_TRY(check_range("B", "inputs", m, CS_MAX_DIMENSION, error));
    CS_TRY(check_range("T", "stages", T, CS_MAX_HORIZON, error));
    double moments = (double)T * (n * n + m * m + n * m);
    if (moments > CS_MAX_NUMBERS)
        return cs_refuse(error, "T",
                         "%d stages of %d states and %d inputs need %.3g numbers; the limit is %d",
                         T, n, m, moments, CS_MAX_NUMBERS);
    covsteer_problem *p = malloc(sizeof *p + cs_key_work_size(n > m ? n : m) * sizeof(double));
    if (!p)
        return cs_out_of_memory(error);
    *p = (covsteer_problem){.n = n,
                            .m = m,
                            .T = T,
                            .gamma = COVSTEER_FULL_HISTORY,
                            .terminal = COVSTEER_HARD,
                            .rho = NAN,
                            .weight = NAN,
                            .dt = NAN,
                            .work = (double *)(p + 1)};
    *problem = p;
    return COVSTEER_OK;
}

void covsteer_problem_free(covsteer_problem *problem) {
    if (problem && !problem->prepared) {
        for (int key = 0; key < CS_ARRAY_KEYS; key++)
            free(problem->entries[key].values);
        for (int i = 0; i < problem->term_count; i++)
            free(problem->terms[i].slots[CS_MATRIX].data);
        free(problem->terms);
        free(problem->description);
        free((void *)problem->state_names);
        free((void *)problem->input_names);
    }
    free(problem);
}

static void replace(covsteer_problem *p, int key, cs_entry entry) {
    free(p->entries[key].values);
    p->entries[key] = entry;
}

/* One of D and V, with the other as it is. */
static covsteer_code set_noise_key(covsteer_problem *p, covsteer_key key, const double *values,
                                   size_t count, covsteer_error *error) {
    cs_entry D = p->entries[COVSTEER_D], V = p->entries[COVSTEER_V];
    if (!D.given)
        return cs_refuse(error, cs_key_name(key), "needs covsteer_problem_set_noise first");
    if (!values)
        return cs_refuse(error, cs_key_name(key), "the values are NULL");
    if (key == COVSTEER_D)
        return covsteer_problem_set_noise(p, p->channels, values, count, V.values, V.count, error);
    return covsteer_problem_set_noise(p, p->channels, D.values, D.count, values, count, error);
}

covsteer_code covsteer_problem_set(covsteer_problem *problem, covsteer_key key,
                                   const double *values, size_t count, covsteer_error *error) {
    if (problem->prepared)
        return cs_problem_update(problem, key, values, count, error);
    if (!cs_key_name(key))
        return cs_refuse(error, "", "there is no key number %d", (int)key);
    if (cs_key_is_sensor((int)key))
        return cs_set_sensor_key(problem, key, values, count, error);
    if (cs_key_is_factor((int)key))
        return set_noise_key(problem, key, values, count, error);
    if (cs_key_is_scalar((int)key)) {
        CS_TRY(cs_key_accept_scalar(key, values, count, error));
        *cs_key_scalar(problem, key) = *values;
        return COVSTEER_OK;
    }
    cs_entry entry = {0};
    CS_TRY(cs_new_entry(problem, (int)key, values, count, problem->work, &entry, error));
    replace(problem, (int)key, entry);
    if (key == COVSTEER_DT)
        problem->dt = *values;
    if (key == COVSTEER_W) {
        replace(problem, COVSTEER_D, (cs_entry){0});
        replace(problem, COVSTEER_V, (cs_entry){0});
        problem->channels = 0;
    }
    return COVSTEER_OK;
}

static covsteer_code multiply_noise(const covsteer_problem *shape, cs_entry D, cs_entry V,
                                    cs_entry *W, covsteer_error *error) {
    size_t count = cs_noise_count(shape, D, V);
    double *product = malloc((count + cs_key_size(shape, COVSTEER_D)) * sizeof *product);
    if (!product)
        return cs_out_of_memory(error);
    covsteer_code code = cs_multiply_noise(shape, D, V, "D", product, product + count, error);
    if (!code)
        code = cs_new_entry(shape, COVSTEER_W, product, count, shape->work, W, error);
    free(product);
    return code;
}

covsteer_code covsteer_problem_set_noise(covsteer_problem *problem, int p, const double *D,
                                         size_t D_count, const double *V, size_t V_count,
                                         covsteer_error *error) {
    CS_TRY(check_range("D", "columns", p, CS_MAX_DIMENSION, error));
    covsteer_problem shape = *problem;
    shape.channels = p;
    double *work = malloc(cs_key_work_size(p) * sizeof *work);
    if (!work)
        return cs_out_of_memory(error);
    cs_entry new_D = {0}, new_V = {0}, new_W = {0};
    covsteer_code code = cs_new_entry(&shape, COVSTEER_D, D, D_count, work, &new_D, error);
    if (code == COVSTEER_OK && V)
        code = cs_new_entry(&shape, COVSTEER_V, V, V_count, work, &new_V, error);
    free(work);
    if (code == COVSTEER_OK && new_D.given)
        code = multiply_noise(&shape, new_D, new_V, &new_W, error);
    if (code != COVSTEER_OK) {
        free(new_D.values);
        free(new_V.values);
        return code;
    }
    replace(problem, COVSTEER_D, new_D);
    replace(problem, COVSTEER_V, new_V);
    replace(problem, COVSTEER_W, new_W);
    problem->channels = p;
    return COVSTEER_OK;
}

covsteer_code covsteer_problem_set_terminal(covsteer_problem *problem, covsteer_terminal terminal,
                                            covsteer_error *error) {
    if ((unsigned)terminal > COVSTEER_FREE)
        return cs_refuse(error, "terminal", "must be hard, soft, exact or free");
    problem->terminal = terminal;
    return COVSTEER_OK;
}

covsteer_code covsteer_problem_set_gamma(covsteer_problem *problem, int gamma,
                                         covsteer_error *error) {
    if (gamma < COVSTEER_FULL_HISTORY)
        return cs_refuse(error, "gamma", "must not be negative, but is %d", gamma);
    problem->gamma = gamma;
    return COVSTEER_OK;
}

covsteer_code cs_problem_set_description(covsteer_problem *problem, const char *text,
                                         covsteer_error *error) {
    size_t bytes = strlen(text) + 1;
    char *copy = malloc(bytes);
    if (!copy)
        return cs_out_of_memory(error);
    free(problem->description);
    problem->description = memcpy(copy, text, bytes);
    return COVSTEER_OK;
}

covsteer_code cs_problem_set_names(covsteer_problem *problem, covsteer_signal of,
                                   const char *const *names, covsteer_error *error) {
    int count = cs_signal_size(problem, of);
    char ***slot = of == COVSTEER_ON_STATE ? &problem->state_names : &problem->input_names;
    cs_arena block = {0};
    cs_take_texts(&block, names, count);
    if (!(block.base = malloc(block.used + 1)))
        return cs_out_of_memory(error);
    block.used = 0;
    free((void *)*slot);
    *slot = cs_take_texts(&block, names, count);
    return COVSTEER_OK;
}

const double *covsteer_problem_get(const covsteer_problem *problem, covsteer_key key,
                                   size_t *count) {
    const double *values = NULL;
    size_t found = 0;
    if (cs_key_is_scalar((int)key)) {
        found = !isnan(*cs_key_scalar(problem, key));
        values = found ? cs_key_scalar(problem, key) : NULL;
    } else if (cs_key_name(key) && problem->entries[key].given) {
        found = problem->entries[key].count;
        values = problem->entries[key].values;
    }
    if (count)
        *count = found;
    return values;
}

void covsteer_problem_dimensions(const covsteer_problem *problem, int *n, int *m, int *T) {
    if (n)
        *n = problem->n;
    if (m)
        *m = problem->m;
    if (T)
        *T = problem->T;
}
