/* Between a solution and a document. Both directions follow the same tables. */
#include "linalg/dense.h"
#include "model/error.h"
#include "model/names.h"
#include "model/obstacle.h"
#include "model/prepared.h"
#include "model/schema.h"
#include "model/solution.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The root, and the records in it. */
typedef enum { TOP, POLICY, CERTIFICATE, DIAGNOSIS, LINEARIZATION, SECTIONS } section;
static const char *const section_names[SECTIONS] = {"", "policy", "certificate", "diagnosis",
                                                    "linearization"};

static const struct {
    const char *name;
    section in;
    size_t offset;
} numbers[] = {
    {"objective", TOP, offsetof(covsteer_solution, objective)},
    {"lower_bound", TOP, offsetof(covsteer_solution, lower_bound)},
    {"cost", TOP, offsetof(covsteer_solution, cost)},
    {"distance", TOP, offsetof(covsteer_solution, distance)},
    {"tolerance", TOP, offsetof(covsteer_solution, tolerance)},
    {"solve_seconds", TOP, offsetof(covsteer_solution, solve_seconds)},
    {"nu", CERTIFICATE, offsetof(covsteer_solution, nu)},
    {"penalty", CERTIFICATE, offsetof(covsteer_solution, penalty)},
    {"Sigma_d_factor", DIAGNOSIS, offsetof(covsteer_solution, Sigma_d_factor)},
    {"least_gamma", DIAGNOSIS, offsetof(covsteer_solution, least_gamma)},
};

static const struct {
    const char *name;
    section in;
    bool vector;
} arrays[] = {
    [COVSTEER_MEAN] = {"mean", TOP, true},
    [COVSTEER_COVARIANCE] = {"covariance", TOP, false},
    [COVSTEER_INPUT_COVARIANCE] = {"input_covariance", TOP, false},
    [COVSTEER_U_BAR] = {"u_bar", POLICY, true},
    [COVSTEER_F] = {"F", POLICY, false},
    [COVSTEER_L] = {"L", POLICY, false},
    [COVSTEER_K] = {"K", POLICY, false},
    [COVSTEER_H] = {"H", POLICY, false},
    [COVSTEER_LAMBDA] = {"Lambda", CERTIFICATE, false},
    [COVSTEER_ETA] = {"eta", CERTIFICATE, true},
    [COVSTEER_TRACE] = {"trace", TOP, true},
    [COVSTEER_DIRECTION] = {"direction", DIAGNOSIS, true},
    [COVSTEER_L_FILTER] = {"L_filter", POLICY, false},
    [COVSTEER_CROSS_COVARIANCE] = {"cross_covariance", TOP, false},
    [COVSTEER_LINEARIZED_A] = {"A", LINEARIZATION, false},
    [COVSTEER_LINEARIZED_B] = {"B", LINEARIZATION, false},
    [COVSTEER_LINEARIZED_W] = {"W", LINEARIZATION, false},
    [COVSTEER_LINEARIZED_C] = {"c", LINEARIZATION, true},
};

/* Each constraint has arrays in the root's list, and in the certificate's. A cost has its
 * value in place of a margin. */
static const struct {
    const char *name;
    section in;
} constraint_arrays[] = {[COVSTEER_MARGIN] = {"margin", TOP},
                         [COVSTEER_MULTIPLIER] = {"multiplier", TOP},
                         [COVSTEER_MEAN_WEIGHT] = {"mean_weight", CERTIFICATE},
                         [COVSTEER_COVARIANCE_WEIGHT] = {"covariance_weight", CERTIFICATE},
                         [COVSTEER_RISK_SHARE] = {"risk", TOP},
                         [COVSTEER_SEPARATOR] = {"separator", TOP}};

static cs_shape shape_of(const covsteer_solution *s, covsteer_array item) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    const cs_shape shapes[] = {
        [COVSTEER_MEAN] = {1, {T + 1}, n, 1},
        [COVSTEER_COVARIANCE] = {1, {T + 1}, n, n},
        [COVSTEER_INPUT_COVARIANCE] = {1, {T}, m, m},
        [COVSTEER_U_BAR] = {1, {T}, m, 1},
        [COVSTEER_F] = {1, {T}, m, n},
        [COVSTEER_L] = {1, {T}, m, n},
        [COVSTEER_K] = {2, {T, (size_t)cs_depth(p)}, m, n},
        [COVSTEER_H] = {2, {T, T}, m, n},
        [COVSTEER_LAMBDA] = {0, {0}, n, n},
        [COVSTEER_ETA] = {0, {0}, n, 1},
        [COVSTEER_TRACE] = {0, {0}, (size_t)s->trace_count, 1},
        [COVSTEER_DIRECTION] = {0, {0}, n, 1},
        [COVSTEER_L_FILTER] = {1, {T}, n, (size_t)p->sensor.rows},
        [COVSTEER_CROSS_COVARIANCE] = {1, {T}, m, n},
        [COVSTEER_LINEARIZED_A] = {1, {T}, n, n},
        [COVSTEER_LINEARIZED_B] = {1, {T}, n, m},
        [COVSTEER_LINEARIZED_W] = {1, {T}, n, n},
        [COVSTEER_LINEARIZED_C] = {1, {T}, n, 1},
    };
    return shapes[item];
}

const char *cs_array_name(covsteer_array item) {
    return arrays[item].name;
}

int cs_array_extents(const covsteer_solution *solution, covsteer_array item,
                     size_t extents[CS_MAX_RANK]) {
    return cs_extents(shape_of(solution, item), arrays[item].vector, extents);
}

static int triangle_of(covsteer_array item) {
    return item == COVSTEER_K ? 1 : item == COVSTEER_H ? 2 : 0;
}

static cs_shape constraint_shape(const cs_term *c, covsteer_constraint_array item) {
    int rows = item == COVSTEER_SEPARATOR                  ? (int)cs_separator_size(c)
               : constraint_arrays[item].in == CERTIFICATE ? cs_term_outputs(c)
                                                           : cs_term_width(c);
    return (cs_shape){1,
                      {(size_t)cs_term_stages(c)},
                      (size_t)rows,
                      item == COVSTEER_COVARIANCE_WEIGHT ? (size_t)rows : 1};
}

static const char *array_name(const cs_term *c, covsteer_constraint_array item) {
    return c->type >= CS_FIRST_COST && item == COVSTEER_MARGIN ? "value"
                                                               : constraint_arrays[item].name;
}

/* ---- Writing ---- */

static void write_terms(cs_document *document, cs_node *parent, const covsteer_solution *s,
                        section in) {
    const covsteer_problem *p = s->problem;
    cs_node *list = NULL;
    for (int i = 0; parent && i < p->term_count; i++) {
        const cs_term *c = p->terms + i;
        bool cost = i >= p->constraint_count;
        if (i == 0 || i == p->constraint_count)
            list = cs_add_node(document, parent, cost ? "costs" : "constraints", CS_NODE_LIST);
        cs_node *record = cs_add_node(document, list, NULL, CS_NODE_RECORD);
        if (cost)
            cs_add_text(document, record, "type", cs_term_type_name(c->type));
        for (covsteer_constraint_array item = 0; item < COUNT(constraint_arrays); item++) {
            const double *values =
                constraint_arrays[item].in == in ? cs_term_array(s, i, item, NULL) : NULL;
            if (values)
                cs_write_array(document, record, array_name(c, item), constraint_shape(c, item),
                               item != COVSTEER_COVARIANCE_WEIGHT, values);
        }
    }
}

static void write_section(cs_document *document, cs_node *record, const covsteer_solution *s,
                          section in) {
    for (size_t i = 0; i < COUNT(numbers); i++)
        if (numbers[i].in == in)
            cs_add_number(document, record, numbers[i].name,
                          *(const double *)((const char *)s + numbers[i].offset));
    for (covsteer_array item = 0; item < COUNT(arrays); item++) {
        const double *values =
            arrays[item].in == in ? covsteer_solution_array(s, item, NULL) : NULL;
        cs_node *node = values ? cs_write_array(document, record, arrays[item].name,
                                                shape_of(s, item), arrays[item].vector, values)
                               : NULL;
        if (node)
            node->triangle = triangle_of(item);
    }
}

static void write_policy(cs_document *document, cs_node *root, const covsteer_solution *s) {
    cs_node *record = cs_add_node(document, root, section_names[POLICY], CS_NODE_RECORD);
    cs_add_text(document, record, "form", cs_form_names[s->form]);
    write_section(document, record, s, POLICY);
    if (s->has_policy && s->problem->nonlinear)
        write_section(document,
                      cs_add_node(document, root, section_names[LINEARIZATION], CS_NODE_RECORD), s,
                      LINEARIZATION);
}

static void write_outcome(cs_document *document, cs_node *root, const covsteer_solution *s) {
    cs_add_integer(document, root, "format", CS_FORMAT);
    cs_add_text(document, root, "status", cs_status_names[s->status]);
    cs_add_text(document, root, "message", s->message);
    cs_add_text(document, root, "method", cs_method_names[s->method]);
    cs_add_integer(document, root, "iterations", s->iterations);
    if (s->rounds > 0)
        cs_add_integer(document, root, "rounds", s->rounds);
    write_section(document, root, s, TOP);
    write_terms(document, root, s, TOP);
}

static void write_evidence(cs_document *document, cs_node *root, const covsteer_solution *s) {
    if (s->has_certificate) {
        cs_node *record = cs_add_node(document, root, section_names[CERTIFICATE], CS_NODE_RECORD);
        write_section(document, record, s, CERTIFICATE);
        write_terms(document, record, s, CERTIFICATE);
    }
    if (s->cause || s->has_direction || !isnan(s->Sigma_d_factor) || !isnan(s->least_gamma)) {
        cs_node *record = cs_add_node(document, root, section_names[DIAGNOSIS], CS_NODE_RECORD);
        cs_add_text(document, record, "cause", cs_cause_names[s->cause]);
        write_section(document, record, s, DIAGNOSIS);
    }
}

static void write_problem(cs_document *document, cs_node *root, const covsteer_solution *s) {
    cs_write_problem(document, cs_add_node(document, root, "problem", CS_NODE_RECORD), s->problem);
}

covsteer_code cs_solution_to_document(cs_document *document, const covsteer_solution *solution,
                                      covsteer_error *error) {
    cs_node *root = document->root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    write_outcome(document, root, solution);
    write_policy(document, root, solution);
    write_evidence(document, root, solution);
    write_problem(document, root, solution);
    return document->failed ? cs_out_of_memory(error) : COVSTEER_OK;
}

covsteer_code cs_solution_member(cs_document *document, const covsteer_solution *solution,
                                 const char *key, covsteer_error *error) {
    static void (*const parts[])(cs_document *, cs_node *, const covsteer_solution *) = {
        write_outcome, write_policy, write_evidence, write_problem};
    cs_node root = {.kind = CS_NODE_RECORD};
    for (size_t i = 0; i < COUNT(parts) && !document->root; i++) {
        parts[i](document, &root, solution);
        document->root = cs_member(&root, key);
    }
    return document->failed ? cs_out_of_memory(error) : COVSTEER_OK;
}

/* ---- Reading. Unknown keys are passed over, so that format 1 can gain some. ---- */

static covsteer_code read_into(const cs_field *field, cs_shape shape, size_t count, double *to,
                               covsteer_error *error) {
    const double *values = NULL;
    if (count == 0)
        return COVSTEER_OK;
    CS_TRY(cs_read_array(field, shape, &values, error));
    cs_copy(count, values, to);
    return COVSTEER_OK;
}

/* K or H, either as one array padded with zeros or as a list of rows that grow with t. */
static covsteer_code read_triangle(const cs_field *field, cs_shape shape, int triangle, double *to,
                                   covsteer_error *error) {
    size_t T = shape.time[0], size = shape.rows * shape.cols, row_size = shape.time[1] * size;
    bool list = field->node && field->node->kind == CS_NODE_LIST && row_size;
    if (!list)
        CS_TRY(read_into(field, shape, T * row_size, to, error));
    else if (field->node->count != T)
        return cs_refuse(error, field->key, "must have %zu stages, but has %zu", T,
                         field->node->count);
    const cs_node *item = list ? field->node->first : NULL;
    for (size_t t = 0; t < T; t++, to += row_size) {
        size_t length = t + (size_t)triangle - 1;
        length = length < shape.time[1] ? length : shape.time[1];
        if (item) {
            cs_field row = cs_item_field(field, item, (int)t);
            if (length == 0 && cs_is_given(&row))
                return cs_refuse(error, row.key, "must be empty");
            CS_TRY(read_into(&row, (cs_shape){1, {length}, shape.rows, shape.cols}, length * size,
                             to, error));
            item = item->next;
        }
        cs_zero(row_size - length * size, to + length * size);
    }
    return COVSTEER_OK;
}

static covsteer_code read_terms(covsteer_solution *s, const cs_field *parent, section in,
                                covsteer_error *error) {
    const covsteer_problem *p = s->problem;
    cs_field list = {0};
    const cs_node *node = NULL;
    for (int i = 0; i < p->term_count; i++) {
        bool cost = i >= p->constraint_count;
        if (i == 0 || i == p->constraint_count) {
            list = cs_subfield(parent, cost ? "costs" : "constraints");
            node = cs_first_record(&list);
        }
        cs_field record = cs_item_field(&list, node, cost ? i - p->constraint_count : i);
        for (covsteer_constraint_array item = 0; item < COUNT(constraint_arrays); item++) {
            if (constraint_arrays[item].in != in)
                continue;
            size_t count = 0;
            cs_term_array(s, i, item, &count);
            cs_field field = cs_subfield(&record, array_name(p->terms + i, item));
            CS_TRY(read_into(&field, constraint_shape(&p->terms[i], item), count,
                             *cs_term_slot(&s->terms[i], item), error));
        }
        node = node ? cs_next_record(&list, node) : NULL;
    }
    return COVSTEER_OK;
}

static covsteer_code read_arrays(covsteer_solution *s, const cs_field *sections,
                                 covsteer_error *error) {
    for (covsteer_array item = 0; item < COUNT(arrays); item++) {
        size_t count = 0;
        if (!covsteer_solution_array(s, item, &count))
            continue;
        cs_field field = cs_subfield(&sections[arrays[item].in], arrays[item].name);
        double *to = *cs_solution_slot(s, item);
        if (triangle_of(item))
            CS_TRY(read_triangle(&field, shape_of(s, item), triangle_of(item), to, error));
        else
            CS_TRY(read_into(&field, shape_of(s, item), count, to, error));
    }
    CS_TRY(read_terms(s, &sections[TOP], TOP, error));
    return read_terms(s, &sections[CERTIFICATE], CERTIFICATE, error);
}

static covsteer_code read_outcome(covsteer_solution *s, const cs_field *sections,
                                  covsteer_error *error) {
    int status = 0, method = COVSTEER_DUAL, cause = CS_CAUSE_NONE;
    cs_field field = cs_subfield(&sections[TOP], "status");
    CS_TRY(cs_read_choice(&field, cs_status_names, &status, error));
    CS_TRY(cs_read_optional_choice(&sections[TOP], "method", cs_method_names, &method, error));
    CS_TRY(cs_read_optional_choice(&sections[DIAGNOSIS], "cause", cs_cause_names, &cause, error));
    s->status = status;
    s->method = method;
    s->cause = cause;
    field = cs_subfield(&sections[TOP], "iterations");
    CS_TRY(cs_read_integer(&field, 0, INT_MAX, &s->iterations, error));
    field = cs_subfield(&sections[TOP], "rounds");
    if (cs_is_given(&field))
        CS_TRY(cs_read_integer(&field, 0, INT_MAX, &s->rounds, error));
    const char *message = "";
    field = cs_subfield(&sections[TOP], "message");
    if (cs_is_given(&field))
        CS_TRY(cs_read_text(&field, &message, error));
    (void)snprintf(s->message, sizeof s->message, "%s", message);
    for (size_t i = 0; i < COUNT(numbers); i++) {
        field = cs_subfield(&sections[numbers[i].in], numbers[i].name);
        if (cs_is_given(&field))
            CS_TRY(cs_read_number(&field, (double *)((char *)s + numbers[i].offset), error));
    }
    return COVSTEER_OK;
}

static covsteer_code fill(covsteer_solution *s, const cs_field *sections, covsteer_error *error) {
    CS_TRY(read_outcome(s, sections, error));
    cs_field u_bar = cs_subfield(&sections[POLICY], "u_bar");
    cs_field direction = cs_subfield(&sections[DIAGNOSIS], "direction");
    s->has_policy = cs_is_given(&u_bar) || s->status <= COVSTEER_STATIONARY;
    s->has_certificate = cs_is_given(&sections[CERTIFICATE]);
    s->has_direction = cs_is_given(&direction);
    CS_TRY(read_arrays(s, sections, error));
    for (int t = 0; s->problem->nonlinear && t < s->problem->T; t++)
        cs_factor_noise(s->problem, t);
    return COVSTEER_OK;
}

static covsteer_code allocate(covsteer_solution **solution, const cs_field *sections,
                              covsteer_error *error) {
    int form = COVSTEER_FORM_DEFAULT;
    CS_TRY(cs_read_optional_choice(&sections[POLICY], "form", cs_form_names, &form, error));
    cs_node trace = {0};
    cs_field field = cs_subfield(&sections[TOP], "trace");
    if (cs_is_given(&field))
        CS_TRY(cs_read_numbers(&field, &trace, error));
    covsteer_problem *problem = NULL;
    field = cs_subfield(&sections[TOP], "problem");
    CS_TRY(cs_read_problem(&problem, &field, error));
    covsteer_code code = cs_solution_new(solution, problem, form, (int)trace.count, error);
    covsteer_problem_free(problem);
    if (code == COVSTEER_OK)
        (*solution)->trace_count = (int)trace.count;
    return code;
}

covsteer_code cs_solution_from_document(covsteer_solution **solution, cs_document *document,
                                        covsteer_error *error) {
    *solution = NULL;
    if (document->failed)
        return cs_out_of_memory(error);
    cs_field sections[SECTIONS] = {cs_root_field(document, document->root)};
    CS_TRY(cs_need_record(&sections[TOP], error));
    if (!cs_member(document->root, "status") && cs_member(document->root, "A"))
        return cs_refuse(error, "status",
                         "is missing: this is a problem, not a solution; solve it first");
    CS_TRY(cs_read_format(&sections[TOP], error));
    for (int i = POLICY; i < SECTIONS; i++) {
        sections[i] = cs_subfield(&sections[TOP], section_names[i]);
        if (cs_is_given(&sections[i]))
            CS_TRY(cs_need_record(&sections[i], error));
    }
    CS_TRY(allocate(solution, sections, error));
    covsteer_code code = fill(*solution, sections, error);
    if (code != COVSTEER_OK) {
        covsteer_solution_free(*solution);
        *solution = NULL;
    }
    return code;
}
