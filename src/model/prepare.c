/* The solver's copy of a problem: one block, with defaults filled in, in discrete time. */
#include "linalg/dense.h"
#include "model/block.h"
#include "model/costs.h"
#include "model/dust.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/measurement.h"
#include "model/prepared.h"

#include <math.h>
#include <stdlib.h>

static covsteer_code check_keys(const covsteer_problem *problem, covsteer_error *error) {
    for (int key = 0; key <= COVSTEER_SIGMA_D; key++) {
        if (problem->nonlinear && cs_key_is_plant(key)) {
            if (problem->entries[key].given)
                return cs_refuse(error, cs_key_rules[key].name,
                                 "is given, but dynamics takes the place of A, B and c");
            continue;
        }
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

static size_t check_work_size(const covsteer_problem *p) {
    int most = p->n > p->m ? p->n : p->m;
    most = p->sensor.rows > most ? p->sensor.rows : most;
    most = p->channels > most ? p->channels : most;
    return 3 * (size_t)most * most + cs_key_work_size(most) +
           (cs_cost_count(p) ? cs_charge_work(p) : 0);
}

covsteer_code cs_problem_check(const covsteer_problem *problem, covsteer_error *error) {
    CS_TRY(check_keys(problem, error));
    bool prior = problem->entries[COVSTEER_ERROR_0].given;
    if (!prior && !cs_may_be_singular(problem))
        return COVSTEER_OK;
    double *work = malloc(check_work_size(problem) * sizeof *work);
    covsteer_code code = work ? COVSTEER_OK : cs_out_of_memory(error);
    if (!code && prior)
        code = cs_check_prior(problem->n, cs_key_part(problem, COVSTEER_SIGMA_0, CS_CLEANED).data,
                              cs_key_part(problem, COVSTEER_ERROR_0, CS_CLEANED).data, work, error);
    if (!code && cs_may_be_singular(problem))
        code = cs_check_charges(problem, NULL, NULL, work, error);
    free(work);
    return code;
}

/* Those of V and error_0 are only room for an update. */
static inline bool has_default(const covsteer_problem *p, int key) {
    return key <= COVSTEER_SIGMA_D || (key >= COVSTEER_X_REF && key <= COVSTEER_Q_T) ||
           (key == COVSTEER_ERROR_0 && p->sensor.rows > 0) ||
           (key == COVSTEER_V && p->channels > 0);
}

static inline void copy_entry(covsteer_problem *p, int key, cs_arena *block) {
    cs_entry *entry = &p->entries[key];
    size_t parts = cs_key_parts(key);
    if (entry->given) {
        entry->values = cs_take_copy(block, entry->values, parts * entry->count * sizeof(double));
        return;
    }
    if (!has_default(p, key)) {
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
        double *values =
            cs_take_copy(block, from[i].slots[CS_MATRIX].data, from[i].size * sizeof *values);
        if (p->terms)
            cs_term_move(p->terms + i, values);
    }
}

/* A discretised array varies in time if its own key does, or if A or dt does. */
static cs_staged take_discrete(const covsteer_problem *p, int key, cs_arena *block) {
    size_t size = cs_key_size(p, key);
    bool varies = p->nonlinear || p->entries[key].count > size ||
                  p->entries[COVSTEER_A].count > cs_key_size(p, COVSTEER_A) ||
                  p->entries[COVSTEER_DT].count > 1;
    return (cs_staged){cs_take(block, varies ? size * (size_t)p->T : size), varies ? size : 0};
}

/* A new entry of one stage, a trial plant, and the work of the routines that fill them. */
static size_t work_size(const covsteer_problem *p) {
    return check_work_size(p) + (isnan(p->dt) ? 0 : cs_plant_size(p));
}

/* Moves all that the shallow copy `p` points to into the block. */
static void lay_out(covsteer_problem *p, cs_arena *block) {
#pragma GCC unroll 32
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        copy_entry(p, key, block);
    if (cs_derives_plant(p)) {
        p->A = take_discrete(p, COVSTEER_A, block);
        p->B = take_discrete(p, COVSTEER_B, block);
        p->c = take_discrete(p, COVSTEER_C, block);
        p->W = take_discrete(p, COVSTEER_W, block);
        p->W_root = take_discrete(p, COVSTEER_W, block);
    }
    p->dusted = cs_take(block, cs_derives_plant(p)
                                   ? 0
                                   : p->entries[COVSTEER_A].count + p->entries[COVSTEER_B].count);
    p->metric = cs_take(block, cs_cost_count(p) ? (size_t)p->m * (size_t)p->m : 0);
    p->spare = cs_take(block, cs_spare_size(p));
    p->work = cs_take(block, work_size(p));
    copy_terms(p, block);
    if (p->description)
        p->description = cs_take_copy(block, p->description, strlen(p->description) + 1);
    p->state_names = cs_take_texts(block, (const char *const *)p->state_names, p->n);
    p->input_names = cs_take_texts(block, (const char *const *)p->input_names, p->m);
}

void cs_point_to_entries(covsteer_problem *p) {
    if (!cs_derives_plant(p)) {
        p->A = cs_key_part(p, COVSTEER_A, CS_AS_SET);
        p->B = cs_key_part(p, COVSTEER_B, CS_AS_SET);
        p->c = cs_key_part(p, COVSTEER_C, CS_AS_SET);
        p->W = cs_key_part(p, COVSTEER_W, CS_CLEANED);
        p->W_root = cs_key_part(p, COVSTEER_W, CS_FACTORED);
    }
    p->Q = cs_key_part(p, COVSTEER_Q, CS_CLEANED);
    p->Q_root = cs_key_part(p, COVSTEER_Q, CS_FACTORED);
    p->R = cs_key_part(p, COVSTEER_R, CS_CLEANED);
    p->R_root = cs_key_part(p, COVSTEER_R, CS_FACTORED);
    p->mu_0 = p->entries[COVSTEER_MU_0].values;
    p->mu_d = p->entries[COVSTEER_MU_D].values;
    p->Sigma_0 = cs_key_part(p, COVSTEER_SIGMA_0, CS_CLEANED).data;
    p->Sigma_0_root = cs_key_part(p, COVSTEER_SIGMA_0, CS_FACTORED).data;
    p->Sigma_d = cs_key_part(p, COVSTEER_SIGMA_D, CS_CLEANED).data;
    p->Sigma_d_root = cs_key_part(p, COVSTEER_SIGMA_D, CS_FACTORED).data;
    p->x_ref = cs_key_part(p, COVSTEER_X_REF, CS_AS_SET);
    p->u_ref = cs_key_part(p, COVSTEER_U_REF, CS_AS_SET);
    p->Q_T = cs_key_part(p, COVSTEER_Q_T, CS_CLEANED).data;
    p->Q_T_root = cs_key_part(p, COVSTEER_Q_T, CS_FACTORED).data;
    if (p->sensor.rows == 0)
        return;
    int prior = p->entries[COVSTEER_ERROR_0].given ? COVSTEER_ERROR_0 : COVSTEER_SIGMA_0;
    p->sensor.C = cs_key_part(p, COVSTEER_MEASUREMENT_C, CS_AS_SET);
    p->sensor.V = cs_key_part(p, COVSTEER_MEASUREMENT_V, CS_CLEANED);
    p->sensor.V_root = cs_key_part(p, COVSTEER_MEASUREMENT_V, CS_FACTORED);
    p->sensor.error_0 = cs_key_part(p, prior, CS_CLEANED).data;
    p->sensor.error_0_root = cs_key_part(p, prior, CS_FACTORED).data;
}

static void describe_terms(covsteer_problem *p) {
    for (int i = 0; i < p->term_count; i++) {
        cs_term *c = p->terms + i;
        c->opposites = p->lean ? cs_count_opposites(c) : 0;
        p->on_both |= c->on == COVSTEER_ON_BOTH;
        p->has_prices |= cs_term_is_priced(c);
        p->has_norm_cost |= c->type == CS_NORM_COST;
        p->has_linear_cost |= c->type == CS_LINEAR_COST;
    }
}

/* NULL if memory runs out. */
static covsteer_problem *new_block(const covsteer_problem *problem, size_t bytes) {
    covsteer_problem *p = malloc(bytes);
    if (!p)
        return NULL;
    *p = *problem;
    p->prepared = true;
    p->bytes = bytes;
    lay_out(p, &(cs_arena){.base = (char *)p, .used = sizeof *p});
    cs_point_to_entries(p);
    return p;
}

covsteer_code cs_problem_prepare(covsteer_problem **copy, const covsteer_problem *problem,
                                 covsteer_error *error) {
    *copy = NULL;
    CS_TRY(cs_problem_check(problem, error));
    covsteer_problem measured = *problem;
    cs_arena block = {.used = sizeof measured};
    lay_out(&measured, &block);
    covsteer_problem *p = new_block(problem, block.used);
    if (!p)
        return cs_out_of_memory(error);
    cs_describe_cost(p);
    cs_find_metric(p);
    describe_terms(p);
    if (p->nonlinear) /* they lie one after another */
        cs_zero((size_t)p->T * cs_plant_size(p), p->A.data);
    covsteer_code code =
        isnan(p->dt) || p->nonlinear ? COVSTEER_OK : cs_discretize_problem(p, error);
    if (code != COVSTEER_OK) {
        free(p);
        return code;
    }
    cs_drop_dust(p);
    *copy = p;
    return COVSTEER_OK;
}

static void copy_stages(const covsteer_problem *p, int key, cs_staged from, cs_staged to) {
    cs_copy(cs_key_size(p, key) * (to.stride ? (size_t)p->T : 1), from.data, to.data);
}

void cs_copy_plant(const covsteer_problem *from, covsteer_problem *to) {
    copy_stages(to, COVSTEER_A, from->A, to->A);
    copy_stages(to, COVSTEER_B, from->B, to->B);
    copy_stages(to, COVSTEER_C, from->c, to->c);
    copy_stages(to, COVSTEER_W, from->W, to->W);
    copy_stages(to, COVSTEER_W, from->W_root, to->W_root);
}

covsteer_code cs_problem_copy(covsteer_problem **copy, const covsteer_problem *problem,
                              covsteer_error *error) {
    covsteer_problem *p = *copy = new_block(problem, problem->bytes);
    if (!p)
        return cs_out_of_memory(error);
    if (cs_derives_plant(p))
        cs_copy_plant(problem, p);
    p->metric_root = cs_may_be_singular(p) ? (cs_staged){p->metric, 0} : p->R_root;
    if (cs_may_be_singular(p))
        cs_copy(cs_key_size(p, COVSTEER_R), problem->metric, p->metric);
    p->clean_A = p->A;
    p->clean_B = p->B;
    if (p->has_specks)
        cs_drop_dust(p);
    return COVSTEER_OK;
}
