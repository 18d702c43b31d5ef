/* The solver's copy of a problem: one block, with defaults filled in, in discrete time. */
#include "linalg/dense.h"
#include "model/block.h"
#include "model/costs.h"
#include "model/discretize.h"
#include "model/dust.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/measurement.h"

#include <math.h>
#include <stdlib.h>

static covsteer_code check_keys(const covsteer_problem *problem, covsteer_error *error) {
    for (int key = 0; key <= COVSTEER_SIGMA_D; key++) {
        bool unwanted = cs_key_is_target(key) && problem->terminal == COVSTEER_FREE;
        if (unwanted && problem->entries[key].given)
            return cs_refuse(error, cs_key_rules[key].name,
                             "is given, but a free end has no target; a partial one is a mean or "
                             "covariance constraint at stage T");
        if (!unwanted && cs_key_rules[key].required && !problem->entries[key].given)
            return cs_refuse(error, cs_key_rules[key].name, "is missing%s", cs_missing_hint(key));
    }
    if (problem->sensor.rows > 0 && problem->gamma >= 0)
        return cs_refuse(
            error, "gamma",
            "cannot be combined with a measurement, whose filter uses the whole history");
    bool rho = !isnan(problem->rho), weight = !isnan(problem->weight);
    if (problem->terminal != COVSTEER_SOFT && (rho || weight))
        return cs_refuse(error, rho ? "rho" : "weight", "applies only when terminal is \"soft\"");
    if (problem->terminal == COVSTEER_SOFT && rho == weight)
        return cs_refuse(error, "rho", "a soft problem needs either rho or weight%s",
                         rho ? ", not both" : "");
    return COVSTEER_OK;
}

enum { GIVEN, CLEAN, ROOT };

static inline cs_staged part(const covsteer_problem *p, int key, size_t which) {
    const cs_entry *entry = &p->entries[key];
    size_t size = cs_key_size(p, key);
    return (cs_staged){entry->values + which * entry->count, entry->count > size ? size : 0};
}

static size_t check_work_size(const covsteer_problem *p) {
    int most = p->n > p->m ? p->n : p->m;
    most = p->sensor.rows > most ? p->sensor.rows : most;
    return 3 * (size_t)most * most + cs_key_work_size(most) +
           (cs_cost_count(p) ? cs_charge_work(p) : 0);
}

static bool may_be_singular(const covsteer_problem *p) {
    return cs_cost_count(p) > 0 && p->entries[COVSTEER_R].given;
}

covsteer_code cs_problem_check(const covsteer_problem *problem, covsteer_error *error) {
    CS_TRY(check_keys(problem, error));
    bool prior = problem->entries[COVSTEER_ERROR_0].given;
    if (!prior && !may_be_singular(problem))
        return COVSTEER_OK;
    double *work = malloc(check_work_size(problem) * sizeof *work);
    covsteer_code code = work ? COVSTEER_OK : cs_out_of_memory(error);
    if (!code && prior)
        code = cs_check_prior(problem->n, part(problem, COVSTEER_SIGMA_0, CLEAN).data,
                              part(problem, COVSTEER_ERROR_0, CLEAN).data, work, error);
    if (!code && may_be_singular(problem))
        code = cs_check_charges(problem, NULL, NULL, work, error);
    free(work);
    return code;
}

static inline void copy_entry(covsteer_problem *p, int key, cs_arena *block) {
    cs_entry *entry = &p->entries[key];
    size_t parts = cs_key_parts(key);
    if (entry->given) {
        entry->values = cs_take_copy(block, entry->values, parts * entry->count * sizeof(double));
        return;
    }
    if (key > COVSTEER_SIGMA_D && (key < COVSTEER_X_REF || key > COVSTEER_Q_T)) { /* no default */
        *entry = (cs_entry){0};
        return;
    }
    entry->count = cs_key_size(p, key);
    entry->values = cs_take(block, parts * entry->count);
    if (entry->values && key != COVSTEER_R)
        cs_zero(parts * entry->count, entry->values);
    for (size_t i = 0; entry->values && key == COVSTEER_R && i < parts; i++)
        cs_identity(p->m, 1, entry->values + i * entry->count);
}

static void copy_terms(covsteer_problem *p, cs_arena *block) {
    const cs_term *from = p->terms;
    p->terms = cs_take_copy(block, from, (size_t)p->term_count * sizeof *from);
    for (int i = 0; i < p->term_count; i++) {
        cs_term c = from[i];
        size_t bytes = cs_term_lay_out(&c, NULL) * sizeof(double);
        double *values = cs_take_copy(block, from[i].slots[CS_MATRIX].data, bytes);
        if (p->terms) {
            cs_term_lay_out(p->terms + i, values);
            cs_term_seek(p->terms + i, c.first);
        }
    }
}

/* A discretised array varies in time if its own key does, or if A or dt does. */
static cs_staged take_discrete(const covsteer_problem *p, int key, cs_arena *block) {
    size_t size = cs_key_size(p, key);
    bool varies = p->entries[key].count > size ||
                  p->entries[COVSTEER_A].count > cs_key_size(p, COVSTEER_A) ||
                  p->entries[COVSTEER_DT].count > 1;
    return (cs_staged){cs_take(block, varies ? size * (size_t)p->T : size), varies ? size : 0};
}

/* One stage of A, B, c, W and W's root. */
static size_t plant_size(const covsteer_problem *p) {
    return (size_t)p->n * (3 * (size_t)p->n + (size_t)p->m + 1);
}

/* A new entry of one stage, a trial plant, and the work of the routines that fill them. */
static size_t work_size(const covsteer_problem *p) {
    return check_work_size(p) + (isnan(p->dt) ? 0 : plant_size(p));
}

/* Moves all that the shallow copy `p` points to into the block. */
static void lay_out(covsteer_problem *p, cs_arena *block) {
#pragma GCC unroll 32
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        copy_entry(p, key, block);
    if (!isnan(p->dt)) {
        p->A = take_discrete(p, COVSTEER_A, block);
        p->B = take_discrete(p, COVSTEER_B, block);
        p->c = take_discrete(p, COVSTEER_C, block);
        p->W = take_discrete(p, COVSTEER_W, block);
        p->W_root = take_discrete(p, COVSTEER_W, block);
    }
    p->dusted = cs_take(
        block, isnan(p->dt) ? p->entries[COVSTEER_A].count + p->entries[COVSTEER_B].count : 0);
    p->metric = cs_take(block, cs_cost_count(p) ? (size_t)p->m * (size_t)p->m : 0);
    p->work = cs_take(block, work_size(p));
    copy_terms(p, block);
    if (p->description)
        p->description = cs_take_copy(block, p->description, strlen(p->description) + 1);
    p->state_names = cs_take_texts(block, (const char *const *)p->state_names, p->n);
    p->input_names = cs_take_texts(block, (const char *const *)p->input_names, p->m);
}

static void point_to_entries(covsteer_problem *p) {
    if (isnan(p->dt)) {
        p->A = part(p, COVSTEER_A, GIVEN);
        p->B = part(p, COVSTEER_B, GIVEN);
        p->c = part(p, COVSTEER_C, GIVEN);
        p->W = part(p, COVSTEER_W, CLEAN);
        p->W_root = part(p, COVSTEER_W, ROOT);
    }
    p->Q = part(p, COVSTEER_Q, CLEAN);
    p->Q_root = part(p, COVSTEER_Q, ROOT);
    p->R = part(p, COVSTEER_R, CLEAN);
    p->R_root = part(p, COVSTEER_R, ROOT);
    p->mu_0 = p->entries[COVSTEER_MU_0].values;
    p->mu_d = p->entries[COVSTEER_MU_D].values;
    p->Sigma_0 = part(p, COVSTEER_SIGMA_0, CLEAN).data;
    p->Sigma_0_root = part(p, COVSTEER_SIGMA_0, ROOT).data;
    p->Sigma_d = part(p, COVSTEER_SIGMA_D, CLEAN).data;
    p->Sigma_d_root = part(p, COVSTEER_SIGMA_D, ROOT).data;
    p->x_ref = part(p, COVSTEER_X_REF, GIVEN);
    p->u_ref = part(p, COVSTEER_U_REF, GIVEN);
    p->Q_T = part(p, COVSTEER_Q_T, CLEAN).data;
    p->Q_T_root = part(p, COVSTEER_Q_T, ROOT).data;
    if (p->sensor.rows == 0)
        return;
    int prior = p->entries[COVSTEER_ERROR_0].given ? COVSTEER_ERROR_0 : COVSTEER_SIGMA_0;
    p->sensor.C = part(p, COVSTEER_MEASUREMENT_C, GIVEN);
    p->sensor.V = part(p, COVSTEER_MEASUREMENT_V, CLEAN);
    p->sensor.V_root = part(p, COVSTEER_MEASUREMENT_V, ROOT);
    p->sensor.error_0 = part(p, prior, CLEAN).data;
    p->sensor.error_0_root = part(p, prior, ROOT).data;
}

static bool is_zero(const covsteer_problem *p, int key) {
    return !p->entries[key].given || cs_all_zero(p->entries[key].count, p->entries[key].values);
}

static void describe_cost(covsteer_problem *p) {
    p->has_Q = !is_zero(p, COVSTEER_Q);
    p->plain_cost = cs_cost_count(p) == 0 && is_zero(p, COVSTEER_X_REF) &&
                    is_zero(p, COVSTEER_U_REF) && is_zero(p, COVSTEER_Q_T);
    p->metric_root = p->R_root;
    if (may_be_singular(p)) {
        cs_check_charges(p, NULL, p->metric, p->work, NULL);
        p->metric_root = (cs_staged){p->metric, 0};
    }
}

static void describe_terms(covsteer_problem *p) {
    for (int i = 0; i < p->term_count; i++) {
        const cs_term *c = p->terms + i;
        p->on_both |= c->on == COVSTEER_ON_BOTH;
        p->has_prices |= cs_term_is_priced(c);
        p->has_norm_cost |= c->type == CS_NORM_COST;
        p->has_linear_cost |= c->type == CS_LINEAR_COST;
    }
}

/* The continuous plant, with `values` in place of the entry `key` unless they are NULL. */
static cs_plant continuous_stage(const covsteer_problem *p, int t, int key, const double *values) {
    cs_staged arrays[] = {[COVSTEER_A] = part(p, COVSTEER_A, GIVEN),
                          [COVSTEER_B] = part(p, COVSTEER_B, GIVEN),
                          [COVSTEER_W] = part(p, COVSTEER_W, CLEAN),
                          [COVSTEER_C] = part(p, COVSTEER_C, GIVEN)};
    if (values && key <= COVSTEER_C)
        arrays[key].data = (double *)values;
    return (cs_plant){cs_at(arrays[COVSTEER_A], t), cs_at(arrays[COVSTEER_B], t),
                      cs_at(arrays[COVSTEER_C], t), cs_at(arrays[COVSTEER_W], t)};
}

static int plant_stages(const covsteer_problem *p) {
    return p->B.stride || p->c.stride || p->W.stride ? p->T : 1;
}

static covsteer_code refuse_overflow(double dt, covsteer_error *error) {
    return cs_refuse(error, "dt", "the plant overflows within one step of %g", dt);
}

static covsteer_code discretize(covsteer_problem *p, covsteer_error *error) {
    int n = p->n;
    for (int t = 0; t < plant_stages(p); t++) {
        cs_plant out = {cs_at(p->A, t), cs_at(p->B, t), cs_at(p->c, t), cs_at(p->W, t)};
        double dt = cs_step_length(p, t);
        if (!cs_discretize(n, p->m, dt, continuous_stage(p, t, 0, NULL), out, p->work))
            return refuse_overflow(dt, error);
        double *root = cs_at(p->W_root, t);
        if (cs_root(n, out.W, root, p->work) < n) {
            cs_mul(CS_TN, n, n, n, root, root, out.W);
            cs_symmetrize(n, out.W);
        }
    }
    return COVSTEER_OK;
}

/* Whether the plant stays finite with new values for a key. Leaves the problem as it is. */
static covsteer_code try_discretize(const covsteer_problem *p, int key, const double *values,
                                    covsteer_error *error) {
    size_t size = (size_t)p->n * p->n;
    double *A = p->work, *W = A + size, *c = W + size, *B = c + p->n;
    for (int t = 0; t < plant_stages(p); t++) {
        double dt =
            key == COVSTEER_DT ? values[p->entries[key].count > 1 ? t : 0] : cs_step_length(p, t);
        if (!cs_discretize(p->n, p->m, dt, continuous_stage(p, t, key, values),
                           (cs_plant){A, B, c, W}, p->work + plant_size(p)))
            return refuse_overflow(dt, error);
    }
    return COVSTEER_OK;
}

covsteer_code cs_problem_prepare(covsteer_problem **copy, const covsteer_problem *problem,
                                 covsteer_error *error) {
    *copy = NULL;
    CS_TRY(cs_problem_check(problem, error));
    covsteer_problem measured = *problem;
    cs_arena block = {.used = sizeof measured};
    lay_out(&measured, &block);
    covsteer_problem *p = malloc(block.used);
    if (!p)
        return cs_out_of_memory(error);
    *p = *problem;
    p->prepared = true;
    lay_out(p, &(cs_arena){.base = (char *)p, .used = sizeof *p});
    point_to_entries(p);
    describe_cost(p);
    describe_terms(p);
    covsteer_code code = isnan(p->dt) ? COVSTEER_OK : discretize(p, error);
    if (code != COVSTEER_OK) {
        free(p);
        return code;
    }
    cs_drop_dust(p);
    *copy = p;
    return COVSTEER_OK;
}

static bool lacks(const covsteer_problem *p, int key) {
    if (cs_key_is_scalar(key))
        return isnan(*cs_key_scalar(p, key));
    return p->entries[key].count == 0 || (cs_key_is_target(key) && p->terminal == COVSTEER_FREE);
}

/* Whether new values, which are sound by themselves, agree with the other keys. */
static covsteer_code check_agreement(const covsteer_problem *p, int key, const double *values,
                                     double *work, covsteer_error *error) {
    if (key == COVSTEER_R && cs_cost_count(p) > 0)
        return cs_check_charges(p, values, NULL, work, error);
    if (key == COVSTEER_ERROR_0)
        return cs_check_prior(p->n, p->Sigma_0, values, work, error);
    if (key == COVSTEER_SIGMA_0 && p->entries[COVSTEER_ERROR_0].given)
        return cs_check_prior(p->n, values, p->sensor.error_0, work, error);
    return COVSTEER_OK;
}

static covsteer_code update_array(covsteer_problem *p, int key, const double *values, size_t count,
                                  bool changes_plant, covsteer_error *error) {
    cs_entry *entry = &p->entries[key];
    if (count != entry->count)
        return cs_refuse(error, cs_key_rules[key].name,
                         "an update needs %zu numbers, as before, but has %zu", entry->count,
                         count);
    /* One stage is factored in the work and copied. More are checked first and factored again. */
    size_t size = cs_key_size(p, key), total = cs_key_parts(key) * size;
    bool once = count == size && cs_key_rules[key].structure != CS_GENERAL && !changes_plant;
    CS_TRY(cs_key_accept(p, key, values, count, once ? p->work : NULL, p->work + total, error));
    CS_TRY(check_agreement(p, key, values, p->work + total, error));
    if (changes_plant)
        CS_TRY(try_discretize(p, key, values, error));
    if (once)
        cs_copy(total, p->work, entry->values);
    else
        CS_TRY(cs_key_accept(p, key, values, count, entry->values, p->work, error));
    entry->given = true;
    if (key == COVSTEER_Q || key == COVSTEER_R || (key >= COVSTEER_X_REF && key <= COVSTEER_Q_T))
        describe_cost(p);
    if (key == COVSTEER_DT)
        p->dt = *entry->values;
    if (key == COVSTEER_W) {
        p->entries[CS_D].given = p->entries[CS_V].given = false;
        p->channels = 0;
    }
    return COVSTEER_OK;
}

covsteer_code cs_problem_update(covsteer_problem *problem, covsteer_key key, const double *values,
                                size_t count, covsteer_error *error) {
    if (!cs_key_name(key))
        return cs_refuse(error, "", "there is no key number %d", (int)key);
    bool changes_plant = !isnan(problem->dt) && (key <= COVSTEER_C || key == COVSTEER_DT);
    if (lacks(problem, (int)key))
        return cs_refuse(error, cs_key_name(key), "cannot be updated, as the problem has none");
    if (cs_key_is_scalar((int)key)) {
        CS_TRY(cs_key_accept_scalar(key, values, count, error));
        *cs_key_scalar(problem, key) = *values;
    } else {
        CS_TRY(update_array(problem, (int)key, values, count, changes_plant, error));
    }
    if (changes_plant)
        CS_TRY(discretize(problem, error));
    cs_drop_dust(problem);
    return COVSTEER_OK;
}
