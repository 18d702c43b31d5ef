/* Each change is checked in full before anything is written. One that comes `alone` is also checked
 * against the other keys. */
#include "model/update.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/costs.h"
#include "model/dust.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/measurement.h"
#include "model/names.h"
#include "model/noise.h"
#include "model/prepared.h"

#include <math.h>

/* For a term's block, or for a factor of the noise and its product. */
size_t cs_spare_size(const covsteer_problem *p) {
    size_t most = 0;
    if (p->channels > 0)
        most = p->entries[COVSTEER_D].count + 3 * p->entries[COVSTEER_V].count +
               p->entries[COVSTEER_W].count;
    for (int i = 0; i < p->term_count; i++) {
        size_t size = p->terms[i].size + cs_slot_work_size(p->terms + i);
        most = size > most ? size : most;
    }
    return most;
}

static covsteer_code refuse_count(const char *key, size_t wanted, size_t count,
                                  covsteer_error *error) {
    return cs_refuse(error, key, "an update needs %zu number%s, as before, but has %zu", wanted,
                     wanted == 1 ? "" : "s", count);
}

/* ---- The problem's own keys ---- */

static bool lacks(const covsteer_problem *p, int key) {
    if (cs_key_is_scalar(key))
        return isnan(*cs_key_scalar(p, key));
    return p->entries[key].count == 0 || (cs_key_is_plant(key) && p->nonlinear) ||
           (cs_key_is_target(key) && p->terminal == COVSTEER_FREE);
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

static covsteer_code change_array(covsteer_problem *p, int key, const double *values, bool alone,
                                  covsteer_error *error) {
    cs_entry *entry = &p->entries[key];
    bool rediscretize = !isnan(p->dt) && !p->nonlinear && (key <= COVSTEER_C || key == COVSTEER_DT);
    /* One stage is factored in the work and copied. More are checked first and factored again. */
    size_t count = entry->count, size = cs_key_size(p, key), total = cs_key_parts(key) * size;
    bool once = count == size && !rediscretize;
    CS_TRY(cs_key_accept(p, key, values, count, once ? p->work : NULL, p->work + total, error));
    if (alone)
        CS_TRY(check_agreement(p, key, values, p->work + total, error));
    if (rediscretize)
        CS_TRY(cs_try_discretize(p, key, values, error));
    if (once)
        cs_copy(total, p->work, entry->values);
    else
        CS_TRY(cs_key_accept(p, key, values, count, entry->values, p->work, error));
    entry->given = true;
    if (key == COVSTEER_Q || (key >= COVSTEER_X_REF && key <= COVSTEER_Q_T))
        cs_describe_cost(p);
    if (key == COVSTEER_R)
        cs_find_metric(p);
    if (key == COVSTEER_ERROR_0) /* which may have stood for Sigma_0 so far */
        cs_point_to_entries(p);
    if (key == COVSTEER_DT)
        p->dt = *entry->values;
    return rediscretize ? cs_discretize_problem(p, error) : COVSTEER_OK;
}

static covsteer_code change_factor(covsteer_problem *p, int key, const double *values,
                                   covsteer_error *error) {
    cs_entry *entry = &p->entries[key];
    size_t total = cs_key_parts(key) * entry->count;
    cs_entry trial = {p->spare, entry->count, true};
    double *W = p->spare + total;
    CS_TRY(cs_key_accept(p, key, values, trial.count, trial.values, p->work, error));
    CS_TRY(cs_multiply_noise(p, key == COVSTEER_D ? trial : p->entries[COVSTEER_D],
                             key == COVSTEER_V ? trial : p->entries[COVSTEER_V],
                             cs_key_rules[key].name, W, p->work, error));
    CS_TRY(change_array(p, COVSTEER_W, W, false, error));
    cs_copy(total, trial.values, entry->values);
    entry->given = true;
    return COVSTEER_OK;
}

static covsteer_code change_key(covsteer_problem *p, const cs_change *change, bool alone,
                                covsteer_error *error) {
    int key = change->key;
    const char *name = cs_key_name(key);
    if (!name)
        return cs_refuse(error, "", "there is no key number %d", key);
    if (cs_key_is_factor(key) && p->channels == 0)
        return cs_refuse(error, name, "cannot be updated, as the noise was last given as W");
    if (lacks(p, key))
        return cs_refuse(error, name, "cannot be updated, as the problem has none");
    if (cs_key_is_scalar(key)) {
        CS_TRY(cs_key_accept_scalar(key, change->values, change->count, error));
        *cs_key_scalar(p, key) = *change->values;
        return COVSTEER_OK;
    }
    if (change->count != p->entries[key].count)
        return refuse_count(name, p->entries[key].count, change->count, error);
    if (cs_key_is_factor(key))
        return change_factor(p, key, change->values, error);
    CS_TRY(change_array(p, key, change->values, alone, error));
    if (key == COVSTEER_W) {
        p->entries[COVSTEER_D].given = p->entries[COVSTEER_V].given = false;
        p->channels = 0;
    }
    p->has_specks |= key == COVSTEER_A || key == COVSTEER_B; /* to be looked for */
    return COVSTEER_OK;
}

/* ---- A term's keys ---- */

static int index_in_list(const covsteer_problem *p, int term) {
    return term < p->constraint_count ? term : term - p->constraint_count;
}

covsteer_code cs_find_term(const covsteer_problem *p, bool cost, int index, cs_change *change,
                           covsteer_error *error) {
    int count = cost ? cs_cost_count(p) : p->constraint_count;
    if (index < 0 || index >= count)
        return cs_refuse(error, cost ? "costs" : "constraints",
                         "there is no entry %d, as the problem has %d, counted from 0", index,
                         count);
    change->term = index + (cost ? p->constraint_count : 0);
    return COVSTEER_OK;
}

covsteer_code cs_find_slot(const covsteer_problem *p, const char *name, cs_change *change,
                           covsteer_error *error) {
    const cs_term *c = p->terms + change->term;
    const char *own[CS_GIVEN_SLOTS + 1] = {0}, **next = own;
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++) {
        const char *key = cs_slot_key(c, slot);
        change->key = (int)slot;
        if (key && strcmp(key, name) == 0)
            return COVSTEER_OK;
        if (key)
            *next++ = key;
    }
    char known[96];
    cs_list_names(own, known, sizeof known);
    return cs_refuse(error, cs_member_path(c, index_in_list(p, change->term), name).text,
                     "is not a numeric key of this %s; expected %s", cs_term_type_name(c->type),
                     known);
}

static bool bears_on_charges(const covsteer_problem *p, const cs_term *c, cs_slot slot) {
    return cs_may_be_singular(p) && (c->type == CS_QUADRATIC_COST || c->type == CS_NORM_COST) &&
           c->on != COVSTEER_ON_STATE && slot != CS_CENTER;
}

/* Whether R is still made up for, with `trial` in place of a term. */
static covsteer_code try_charges(covsteer_problem *p, const cs_change *change, const cs_term *trial,
                                 covsteer_error *error) {
    cs_term *c = p->terms + change->term, kept = *c;
    covsteer_error cause;
    *c = *trial;
    covsteer_code code = cs_check_charges(p, NULL, NULL, p->work, &cause);
    *c = kept;
    if (!code)
        return COVSTEER_OK;
    return cs_refuse(error, cs_slot_path(c, index_in_list(p, change->term), change->key, -1).text,
                     "R %s", cause.message + strlen("R: "));
}

static covsteer_code change_term(covsteer_problem *p, const cs_change *change, bool alone,
                                 covsteer_error *error) {
    cs_term *c = p->terms + change->term, trial = *c;
    cs_slot slot = change->key;
    int index = index_in_list(p, change->term);
    /* Each of these adds unknowns, for which a solver has no room. */
    if (!(c->given >> slot & 1) && (slot == CS_RISK || (slot == CS_PRICE && !cs_term_is_priced(c))))
        return cs_refuse(error, cs_slot_path(c, index, slot, -1).text,
                         "was not given at first; make a new solver");
    if (change->count != cs_slot_count(c, slot))
        return refuse_count(cs_slot_path(c, index, slot, -1).text, cs_slot_count(c, slot),
                            change->count, error);
    double *block = c->slots[CS_MATRIX].data;
    size_t size = c->size;
    cs_copy(size, block, p->spare);
    cs_term_move(&trial, p->spare);
    CS_TRY(cs_accept_slot(&trial, index, slot, change->values, p->spare + size, error));
    cs_term_seek(&trial, trial.first);
    if (slot == CS_MATRIX && c->opposites > 0 && cs_count_opposites(&trial) < c->opposites)
        return cs_refuse(error, cs_slot_path(c, index, slot, -1).text,
                         "must keep %d pairs of opposite rows, which this solver is sized for",
                         c->opposites);
    if (alone && bears_on_charges(p, c, slot))
        CS_TRY(try_charges(p, change, &trial, error));
    cs_copy(size, p->spare, block);
    c->given |= 1U << slot;
    cs_term_seek(c, c->first);
    if (bears_on_charges(p, c, slot))
        cs_find_metric(p);
    return COVSTEER_OK;
}

/* ---- Both ---- */

static covsteer_code change_one(covsteer_problem *p, const cs_change *change, bool alone,
                                covsteer_error *error) {
    return (change->term == CS_NO_TERM ? change_key : change_term)(p, change, alone, error);
}

static covsteer_code change_all(covsteer_problem *p, const cs_change *changes, size_t count,
                                covsteer_error *error) {
    bool prior = false, charges = false;
    for (const cs_change *c = changes; c < changes + count; c++) {
        CS_TRY(change_one(p, c, false, error));
        bool own = c->term == CS_NO_TERM;
        prior |= own && (c->key == COVSTEER_SIGMA_0 || c->key == COVSTEER_ERROR_0);
        charges |= own ? c->key == COVSTEER_R : bears_on_charges(p, p->terms + c->term, c->key);
    }
    if (prior && p->entries[COVSTEER_ERROR_0].given)
        CS_TRY(cs_check_prior(p->n, p->Sigma_0, p->sensor.error_0, p->work, error));
    return charges && cs_may_be_singular(p) ? cs_check_charges(p, NULL, NULL, p->work, error)
                                            : COVSTEER_OK;
}

covsteer_code cs_problem_change(covsteer_problem *p, const cs_change *changes, size_t count,
                                void *backup, covsteer_error *error) {
    if (count == 1) {
        CS_TRY(change_one(p, changes, true, error));
    } else if (count > 1) {
        size_t bytes = p->bytes;
        memcpy(backup, p, bytes);
        covsteer_code code = change_all(p, changes, count, error);
        if (code) {
            memcpy(p, backup, bytes);
            return code;
        }
    }
    if (p->has_specks) /* which of them are dust depends on the sizes of the states too */
        cs_drop_dust(p);
    return COVSTEER_OK;
}
