/* From a document to a problem. */
#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/schema.h"

#include <limits.h>
#include <math.h>
#include <string.h>

typedef struct {
    const cs_field *record;
    bool loose;
    bool nonlinear;
    int n, m, T, channels, terminal;
    cs_field fields[CS_ARRAY_KEYS];
    cs_node arrays[CS_ARRAY_KEYS]; /* empty where the key is not given */
} reading;

covsteer_code cs_read_format(const cs_field *root, covsteer_error *error) {
    cs_field field = cs_subfield(root, "format");
    int format = 0;
    CS_TRY(cs_read_integer(&field, 1, INT_MAX, &format, error));
    if (format > CS_FORMAT)
        return cs_refuse(error, field.key, "is %d, but covsteer %s reads only format %d", format,
                         COVSTEER_VERSION, CS_FORMAT);
    return COVSTEER_OK;
}

/* A workspace's unrelated variables pass in silence, unless one looks like a key that is absent. */
static void note_near_misses(const cs_field *record) {
    for (const cs_node *node = record->node->first; node; node = node->next) {
        int distance = 0;
        const char *key = cs_nearest_name(cs_workspace_key_names, node->name, &distance);
        if (cs_find_name(cs_workspace_key_names, node->name) < 0 &&
            cs_find_name(cs_problem_key_names, node->name) >= 0)
            cs_document_note(
                record->document,
                "%.63s: is ignored among loose variables; save the problem as one struct to use it",
                node->name);
        else if (key && strlen(key) > 2 && distance <= 1 && !cs_member(record->node, key))
            cs_document_note(record->document, "%.63s: is ignored; did you mean %s?", node->name,
                             key);
    }
}

/* A workspace has only the keys that count there. */
static cs_field key_field(const reading *r, const char *name) {
    cs_field field = cs_subfield(r->record, name);
    if (r->loose && cs_find_name(cs_workspace_key_names, name) < 0)
        field.node = NULL;
    return field;
}

static bool has(const reading *r, const char *name) {
    cs_field field = key_field(r, name);
    return cs_is_given(&field);
}

/* The arrays that lie in the record itself, but for dt. */
static bool is_plain_array(int key) {
    return !cs_key_is_scalar(key) && !cs_key_is_sensor(key) && key != COVSTEER_DT;
}

static covsteer_code gather_arrays(reading *r, covsteer_error *error) {
    bool has_W = has(r, "W"), has_D = has(r, "D");
    if (has_W && has_D && !r->loose)
        return cs_refuse(error, "W", "give the noise as W or as D, not both");
    if (has_W && has_D)
        cs_document_note(r->record->document, "D: is ignored, as W gives the noise");
    if (!has_D && has(r, "V") && !r->loose)
        return cs_refuse(error, "V", "needs D, for W = D V D'");
    for (int key = 0; key < CS_ARRAY_KEYS; key++) {
        cs_field *field = &r->fields[key];
        if (!is_plain_array(key))
            continue;
        *field = key_field(r, cs_key_rules[key].name);
        bool replaced = r->nonlinear && cs_key_is_plant(key);
        if ((cs_key_is_factor(key) && has_W) || (replaced && r->loose))
            field->node = NULL;
        if (replaced && cs_is_given(field))
            return cs_refuse(error, field->key,
                             "is given, but dynamics takes the place of A, B and c");
        r->arrays[key].count = 0;
        if (cs_is_given(field))
            CS_TRY(cs_read_numbers(field, &r->arrays[key], error));
        if (r->arrays[key].count || replaced || !cs_key_rules[key].required ||
            (key == COVSTEER_W && has_D) || (cs_key_is_target(key) && r->terminal == COVSTEER_FREE))
            continue;
        if (field->node)
            return cs_refuse(error, field->key, "is null, NaN or empty");
        return cs_refuse(error, field->key, "is missing%s", cs_missing_hint(key));
    }
    return COVSTEER_OK;
}

static int clamp(size_t count) {
    return count < INT_MAX ? (int)count : INT_MAX;
}

/* The size that most keys agree on, so that a refusal names the odd one. */
static int count_states(const reading *r) {
    const cs_node *a = r->arrays;
    size_t votes[] = {a[COVSTEER_A].rank >= 2 ? a[COVSTEER_A].shape[1] : !r->nonlinear,
                      a[COVSTEER_MU_0].count, a[COVSTEER_MU_D].count,
                      (size_t)sqrt((double)a[COVSTEER_SIGMA_0].count),
                      (size_t)sqrt((double)a[COVSTEER_SIGMA_D].count)};
    size_t winner = votes[0];
    for (int i = 0, most = 0; i < 5; i++) {
        int same = 0;
        for (int j = 0; j < 5; j++)
            same += votes[j] == votes[i] && votes[i] > 0;
        if (same > most) {
            most = same;
            winner = votes[i];
        }
    }
    return clamp(winner);
}

static cs_shape once(size_t rows, size_t cols) {
    return (cs_shape){.rows = rows, .cols = cols};
}

static cs_shape each_stage(const reading *r, size_t rows, size_t cols) {
    return (cs_shape){1, {(size_t)r->T}, rows, cols};
}

static bool fits_square(const reading *r, int key, size_t size) {
    const cs_node *array = &r->arrays[key];
    return array->count && !(key == COVSTEER_R && cs_is_bare_zero(&r->fields[key])) &&
           (cs_fits(array, once(size, size)) || cs_fits(array, each_stage(r, size, size)));
}

#define BY_COLUMNS                                                                                 \
    "the matrices look written by columns, as Julia's JSON and h5py do; if so, transpose each "    \
    "first (permutedims in Julia)"

/* Whether B or D has the states as its last index, and not as the one before. */
static bool looks_transposed(const reading *r, const cs_node *array) {
    size_t n = (size_t)r->n;
    return !r->record->document->time_last && array->rank >= 2 &&
           array->shape[array->rank - 1] == n && array->shape[array->rank - 2] != n &&
           (array->rank == 2 || (array->shape[0] == (size_t)r->T && r->T != r->n));
}

/* The columns of B or D. One column for each of T stages can look like T columns given once. The
 * square key that goes with it, R or V, then decides. */
static covsteer_code count_columns(const reading *r, int key, int square, int *columns,
                                   covsteer_error *error) {
    const cs_node *array = &r->arrays[key];
    size_t n = (size_t)r->n, wide = array->count / n, narrow = wide / (size_t)r->T;
    bool constant = cs_fits(array, once(n, wide)),
         varies = cs_fits(array, each_stage(r, n, narrow));
    if (!constant && !varies)
        return cs_refuse(error, r->fields[key].key,
                         "must have %d rows, one for each state, and be given once or for all %d "
                         "stages, but is %s%s",
                         r->n, r->T, cs_describe_array(array).text,
                         looks_transposed(r, array) ? "; " BY_COLUMNS : "");
    /* A single column fits either way, but A would not. */
    if (looks_transposed(r, array) && array->shape[array->rank - 2] == 1)
        cs_document_note(r->record->document, "%s: is a row, and is taken as a column; " BY_COLUMNS,
                         r->fields[key].key);
    if (constant && varies && r->T > 1 && array->rank < 3) {
        bool as_wide = fits_square(r, square, wide);
        bool as_narrow = fits_square(r, square, narrow);
        varies = as_wide != as_narrow ? as_narrow : array->rank < 2 || array->shape[0] != n;
        if (as_wide == as_narrow && wide > n)
            cs_document_note(r->record->document, "%s: fits both ways; taking %s",
                             r->fields[key].key,
                             varies ? "time first, with one column for each stage"
                                    : "one matrix of T columns, not one column for each stage");
    }
    *columns = clamp(varies ? narrow : wide);
    return COVSTEER_OK;
}

/* The values of a key with time first, or NULL when it is not given. */
static covsteer_code arrange(const reading *r, int key, const double **values, size_t *count,
                             covsteer_error *error) {
    const cs_key_rule *rule = &cs_key_rules[key];
    const cs_field *field = &r->fields[key];
    const cs_node *array = &r->arrays[key];
    const int sizes[] = {1, r->n, r->m, r->channels, 0};
    cs_shape shape = once((size_t)sizes[rule->rows], (size_t)sizes[rule->cols]);
    *values = NULL;
    *count = array->count;
    /* Where one number would fit, null may be a NaN that MATLAB wrote. */
    if (field->node && field->node->kind == CS_NODE_NULL && shape.rows * shape.cols == 1)
        return cs_refuse(error, field->key, "is null or NaN; leave the key out for its default");
    if (array->count == 0)
        return COVSTEER_OK;
    if ((!rule->required || key == COVSTEER_SIGMA_0 || key == COVSTEER_W) && key < COVSTEER_D &&
        cs_is_bare_zero(field))
        return cs_repeat_number(field, *count = shape.rows * shape.cols, values, error);
    if (rule->staged)
        return cs_arrange_staged(field, array, shape, cs_key_stages(r->T, key), values, error);
    return cs_fits(array, shape) ? cs_arrange(field, array, shape, values, error)
                                 : cs_read_array(field, shape, values, error);
}

static covsteer_code set_arrays(covsteer_problem *p, const reading *r, covsteer_error *error) {
    const double *values[CS_ARRAY_KEYS] = {0};
    size_t counts[CS_ARRAY_KEYS] = {0};
    for (int key = 0; key < CS_ARRAY_KEYS; key++) {
        if (is_plain_array(key))
            CS_TRY(arrange(r, key, &values[key], &counts[key], error));
        if (!cs_key_is_factor(key) && values[key])
            CS_TRY(covsteer_problem_set(p, key, values[key], counts[key], error));
    }
    if (!values[COVSTEER_D])
        return COVSTEER_OK;
    return covsteer_problem_set_noise(p, r->channels, values[COVSTEER_D], counts[COVSTEER_D],
                                      values[COVSTEER_V], counts[COVSTEER_V], error);
}

static covsteer_code set_gamma(covsteer_problem *p, const cs_field *field, covsteer_error *error) {
    const char *word = NULL;
    if (!cs_is_given(field) ||
        (cs_read_text(field, &word, NULL) == COVSTEER_OK && strcmp(word, "full") == 0))
        return COVSTEER_OK;
    double value = 0;
    CS_TRY(cs_read_number(field, &value, error));
    if (value == INFINITY)
        return COVSTEER_OK;
    if (value < 0)
        return cs_refuse(error, field->key,
                         "must not be negative, but is %g; leave it out for the full history",
                         value);
    int gamma = INT_MAX - 1;
    if (!(value > gamma))
        CS_TRY(cs_read_integer(field, 0, gamma, &gamma, error));
    return covsteer_problem_set_gamma(p, gamma, error);
}

static covsteer_code set_steps(covsteer_problem *p, const reading *r, covsteer_error *error) {
    cs_field field = cs_subfield(r->record, "dt");
    if (field.node && field.node->kind == CS_NODE_NULL)
        cs_document_note(field.document,
                         "dt: is null, as a NaN is written, so the plant is taken as discrete "
                         "in time; leave the key out to say so");
    if (!cs_is_given(&field))
        return COVSTEER_OK;
    if (r->loose)
        cs_document_note(field.document,
                         "dt: is given, so A, B, c and W are taken as continuous in time");
    cs_node array;
    double first = 0;
    const double *values = NULL;
    CS_TRY(cs_read_numbers(&field, &array, error));
    if (array.count == 1) /* which refuses true and false */
        CS_TRY(cs_read_number(&field, &first, error));
    CS_TRY(cs_arrange_staged(&field, &array, once(1, 1), (size_t)r->T, &values, error));
    return covsteer_problem_set(p, COVSTEER_DT, values, array.count, error);
}

static covsteer_code set_scalars(covsteer_problem *p, const reading *r, covsteer_error *error) {
    CS_TRY(covsteer_problem_set_terminal(p, r->terminal, error));
    for (covsteer_key key = COVSTEER_RHO; key <= COVSTEER_WEIGHT; key++) {
        cs_field field = cs_subfield(r->record, cs_key_name(key));
        if (!cs_is_given(&field))
            continue;
        if (r->loose && r->terminal != COVSTEER_SOFT) {
            cs_document_note(field.document, "%s: is ignored, as terminal is not soft", field.key);
            continue;
        }
        double value = 0;
        CS_TRY(cs_read_number(&field, &value, error));
        CS_TRY(covsteer_problem_set(p, key, &value, 1, error));
    }
    CS_TRY(set_steps(p, r, error));
    cs_field gamma = cs_subfield(r->record, "gamma");
    return set_gamma(p, &gamma, error);
}

static covsteer_code set_names(covsteer_problem *p, const reading *r, covsteer_signal of,
                               covsteer_error *error) {
    cs_field list = cs_subfield(r->record, of == COVSTEER_ON_STATE ? "state_names" : "input_names");
    if (!cs_is_given(&list))
        return COVSTEER_OK;
    int wanted = cs_signal_size(p, of), count = 0;
    const char **names =
        (const char **)cs_document_take(list.document, (size_t)wanted * sizeof *names);
    if (!names)
        return cs_out_of_memory(error);
    for (const cs_node *item = cs_first_record(&list); item; item = cs_next_record(&list, item)) {
        cs_field field = cs_item_field(&list, item, count);
        CS_TRY(cs_read_text(&field, &names[count++ % wanted], error));
    }
    if (count != wanted)
        return cs_refuse(error, list.key, "must have %d names, one for each %s, but has %d", wanted,
                         cs_signal_names[of], count);
    return cs_problem_set_names(p, of, names, error);
}

static covsteer_code fill(covsteer_problem *p, const reading *r, covsteer_error *error) {
    cs_field field = key_field(r, "costs");
    CS_TRY(cs_read_terms(p, &field, true, error));
    CS_TRY(set_arrays(p, r, error));
    CS_TRY(set_scalars(p, r, error));
    field = key_field(r, "measurement");
    CS_TRY(cs_read_measurement(p, &field, error));
    CS_TRY(cs_problem_check(p, error));
    field = key_field(r, "constraints");
    CS_TRY(cs_read_terms(p, &field, false, error));
    field = cs_subfield(r->record, "description");
    if (cs_is_given(&field)) {
        const char *text = "";
        CS_TRY(cs_read_text(&field, &text, error));
        CS_TRY(cs_problem_set_description(p, text, error));
    }
    CS_TRY(set_names(p, r, COVSTEER_ON_STATE, error));
    return set_names(p, r, COVSTEER_ON_INPUT, error);
}

/* A file never names a model. It may say that there is one, and how many inputs that has. */
static covsteer_code read_dynamics(reading *r, covsteer_error *error) {
    static const char *const keys[] = {"inputs", NULL};
    cs_field field = key_field(r, "dynamics"), inputs = cs_subfield(&field, "inputs");
    r->m = field.document->model_inputs;
    r->nonlinear = r->m > 0 || cs_is_given(&field);
    if (!cs_is_given(&field))
        return COVSTEER_OK;
    if (field.node->kind != CS_NODE_RECORD)
        return cs_refuse(error, field.key,
                         "must be a function in Python or MATLAB; a file cannot name a model, so "
                         "give the command --model");
    CS_TRY(cs_check_members(&field, keys, error));
    return cs_read_integer(&inputs, 1, CS_MAX_DIMENSION, &r->m, error);
}

covsteer_code cs_read_problem(covsteer_problem **problem, const cs_field *record,
                              covsteer_error *error) {
    CS_TRY(cs_need_record(record, error));
    cs_document *document = record->document;
    cs_field top = cs_root_field(document, record->node), horizon = cs_subfield(&top, "T");
    reading r = {.record = &top, .loose = document->loose && record->node == document->root};
    if (r.loose)
        note_near_misses(&top);
    else
        CS_TRY(cs_check_members(&top, cs_problem_key_names, error));
    if (!r.loose && has(&r, "format"))
        CS_TRY(cs_read_format(&top, error));
    CS_TRY(cs_read_optional_choice(&top, "terminal", cs_terminal_names, &r.terminal, error));
    CS_TRY(read_dynamics(&r, error));
    CS_TRY(gather_arrays(&r, error));
    CS_TRY(cs_read_integer(&horizon, 1, CS_MAX_HORIZON, &r.T, error));
    r.n = count_states(&r);
    if (!r.nonlinear)
        CS_TRY(count_columns(&r, COVSTEER_B, COVSTEER_R, &r.m, error));
    if (r.arrays[COVSTEER_D].count)
        CS_TRY(count_columns(&r, COVSTEER_D, COVSTEER_V, &r.channels, error));
    CS_TRY(covsteer_problem_new(problem, r.n, r.m, r.T, error));
    (*problem)->nonlinear = r.nonlinear;
    covsteer_code code = fill(*problem, &r, error);
    if (code != COVSTEER_OK) {
        covsteer_problem_free(*problem);
        *problem = NULL;
    }
    return code;
}

cs_node *cs_problem_node(const cs_document *document) {
    cs_node *root = document->root, *inner = cs_member(root, "problem");
    return inner && cs_member(root, "status") && !cs_member(root, "A") ? inner : root;
}

covsteer_code cs_problem_from_document(covsteer_problem **problem, cs_document *document,
                                       covsteer_error *error) {
    *problem = NULL;
    if (document->failed)
        return cs_out_of_memory(error);
    cs_field record = cs_root_field(document, cs_problem_node(document));
    return cs_read_problem(problem, &record, error);
}
