/* The solver's copy of a problem: one block, with defaults filled in, in discrete time. */
#include "linalg/dense.h"
#include "model/block.h"
#include "model/discretize.h"
#include "model/dust.h"
#include "model/error.h"
#include "model/keys.h"

#include <math.h>
#include <stdlib.h>

covsteer_code cs_problem_check(const covsteer_problem *problem, covsteer_error *error) {
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        if (cs_key_rules[key].required && !problem->entries[key].given)
            return cs_refuse(error, cs_key_rules[key].name, "is missing%s",
                             key == COVSTEER_W ? "; give the noise as W, or as D and V" : "");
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

static inline void copy_entry(covsteer_problem *p, int key, cs_arena *block) {
    cs_entry *entry = &p->entries[key];
    size_t parts = cs_key_parts(key);
    if (entry->given) {
        entry->values = cs_take_copy(block, entry->values, parts * entry->count * sizeof(double));
        return;
    }
    entry->count = key < CS_D ? cs_key_size(p, key) : 0;
    entry->values = cs_take(block, parts * entry->count);
    if (entry->values && key != COVSTEER_R)
        cs_zero(parts * entry->count, entry->values);
    for (size_t i = 0; entry->values && key == COVSTEER_R && i < parts; i++)
        cs_identity(p->m, 1, entry->values + i * entry->count);
}

static void copy_constraints(covsteer_problem *p, cs_arena *block) {
    const cs_constraint *from = p->constraints;
    p->constraints = cs_take_copy(block, from, (size_t)p->constraint_count * sizeof *from);
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_constraint *c = &from[i];
        size_t size = (size_t)c->rows * (size_t)cs_signal_size(p, c->on);
        double *C = cs_take_copy(block, c->C, size * sizeof *C);
        double *bound = cs_take_copy(block, c->bound, cs_constraint_bound_size(c) * sizeof *bound);
        if (p->constraints) {
            p->constraints[i].C = C;
            p->constraints[i].bound = bound;
        }
    }
}

/* A discretised array varies in time if its own key does, or if A does. */
static cs_staged take_discrete(const covsteer_problem *p, int key, cs_arena *block) {
    size_t size = cs_key_size(p, key);
    bool varies =
        p->entries[key].count > size || p->entries[COVSTEER_A].count > cs_key_size(p, COVSTEER_A);
    return (cs_staged){cs_take(block, varies ? size * (size_t)p->T : size), varies ? size : 0};
}

/* One stage of A, B, c, W and W's root. */
static size_t plant_size(const covsteer_problem *p) {
    return (size_t)p->n * (3 * (size_t)p->n + (size_t)p->m + 1);
}

/* A new entry of one stage, a trial plant, and the work of the routines that fill them. */
static size_t work_size(const covsteer_problem *p) {
    int most = p->n > p->m ? p->n : p->m;
    return 3 * (size_t)most * most + cs_key_work_size(most) + (isnan(p->dt) ? 0 : plant_size(p));
}

/* Moves all that the shallow copy `p` points to into the block. */
static void lay_out(covsteer_problem *p, cs_arena *block) {

#pragma GCC unroll 16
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
    copy_constraints(p, block);
    if (p->description)
        p->description = cs_take_copy(block, p->description, strlen(p->description) + 1);
    p->state_names = cs_take_texts(block, (const char *const *)p->state_names, p->n);
    p->input_names = cs_take_texts(block, (const char *const *)p->input_names, p->m);
    p->work = cs_take(block, work_size(p));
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
}

static bool any_Q(const covsteer_problem *p) {
    for (size_t i = 0; i < p->entries[COVSTEER_Q].count; i++)
        if (p->Q.data[i] != 0)
            return true;
    return false;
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
        if (!cs_discretize(n, p->m, p->dt, continuous_stage(p, t, 0, NULL), out, p->work))
            return refuse_overflow(p->dt, error);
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
    double dt = key == COVSTEER_DT ? *values : p->dt;
    for (int t = 0; t < plant_stages(p); t++)
        if (!cs_discretize(p->n, p->m, dt, continuous_stage(p, t, key, values),
                           (cs_plant){A, B, c, W}, p->work + plant_size(p)))
            return refuse_overflow(dt, error);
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
    p->has_Q = any_Q(p);
    covsteer_code code = isnan(p->dt) ? COVSTEER_OK : discretize(p, error);
    if (code != COVSTEER_OK) {
        free(p);
        return code;
    }
    cs_drop_dust(p);
    *copy = p;
    return COVSTEER_OK;
}

static covsteer_code update_scalar(covsteer_problem *p, covsteer_key key, const double *values,
                                   size_t count, covsteer_error *error) {
    if (isnan(*cs_key_scalar(p, key)))
        return cs_refuse(error, cs_key_name(key), "cannot be updated, as the problem has none");
    CS_TRY(cs_key_accept_scalar(key, values, count, error));
    if (key == COVSTEER_DT)
        CS_TRY(try_discretize(p, COVSTEER_DT, values, error));
    *cs_key_scalar(p, key) = *values;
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
    if (changes_plant)
        CS_TRY(try_discretize(p, key, values, error));
    if (once)
        cs_copy(total, p->work, entry->values);
    else
        CS_TRY(cs_key_accept(p, key, values, count, entry->values, p->work, error));
    entry->given = true;
    if (key == COVSTEER_Q)
        p->has_Q = any_Q(p);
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
    if (key >= COVSTEER_RHO)
        CS_TRY(update_scalar(problem, key, values, count, error));
    else
        CS_TRY(update_array(problem, (int)key, values, count, changes_plant, error));
    if (changes_plant)
        CS_TRY(discretize(problem, error));
    cs_drop_dust(problem);
    return COVSTEER_OK;
}
