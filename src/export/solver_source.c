/* A generated solver: the templates beside this file, filled with the engine and one problem.
 *
 * In them $ stands for the prefix, @ for the prefix in capitals, and ^word for a part that is
 * written here. Of the problem only numbers are written, and none of the user's text. */
#include "covsteer_export.h"

#include "export/amalgam.h"
#include "export/c_tokens.h"
#include "export/code_files.h"
#include "export/footprint.h"
#include "io/number.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/sized.h"

#include <stdarg.h>

enum {
    MOST_MEMORY = 1 << 30,  /* linkers cannot place much more static data */
    LARGEST_FIXED_SHAPE = 9 /* n + m; kernels unrolled for more take too much flash */
};

typedef struct {
    const covsteer_solver *solver;
    const covsteer_problem *problem;
    covsteer_settings settings; /* as given */
    const char *prefix;
    FILE *file;
} solver_source;

static void put_prefix(const solver_source *s, bool capitals) {
    for (const char *c = s->prefix; *c; c++)
        (void)fputc(capitals && *c >= 'a' && *c <= 'z' ? *c - 'a' + 'A' : *c, s->file);
}

static void put_character(const solver_source *s, char c) {
    if (c == '$' || c == '@')
        put_prefix(s, c == '@');
    else
        (void)fputc(c, s->file);
}

CS_PRINTF(2, 3) static void put(const solver_source *s, const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (const char *c = text; *c; c++)
        put_character(s, *c);
}

static void put_number(const solver_source *s, double x) {
    char text[CS_NUMBER_SIZE];
    cs_format_number(x, text);
    (void)fputs(text, s->file);
}

/* The initialiser of an array, with a line for each row if that is short. */
static void put_values(const solver_source *s, const double *values, size_t count, size_t cols) {
    enum { LONGEST_ROW = 12 };
    size_t line = cols > 1 && cols <= LONGEST_ROW ? cols : LONGEST_ROW / 2;
    put(s, "[] = {");
    for (size_t e = 0; e < count; e++) {
        put(s, e % line ? " " : "\n    ");
        put_number(s, values[e]);
        put(s, ",");
    }
    put(s, "\n};\n");
}

/* The values that the key was given, or NULL. */
static const double *key_values(const covsteer_problem *p, int key, size_t *count) {
    if (cs_key_is_scalar(key))
        return covsteer_problem_get(p, key, count);
    *count = p->entries[key].count;
    bool derived = key == COVSTEER_W && p->channels > 0;
    return p->entries[key].given && !derived ? p->entries[key].values : NULL;
}

static void put_keys(const solver_source *s) {
    const covsteer_problem *p = s->problem;
    size_t count = 0;
    for (int key = 0; key < CS_ARRAY_KEYS; key++) {
        const double *values = key_values(p, key, &count);
        if (!values)
            continue;
        put(s, "/* %s */\nstatic const double $_key_%d", cs_key_rules[key].name, key);
        put_values(s, values, count, (size_t)cs_extent_of(p, cs_key_rules[key].cols));
    }
    put(s, "static const $_values $_keys[CS_ARRAY_KEYS] = {\n");
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        if (key_values(p, key, &count))
            put(s, "    [%d] = {$_key_%d, %zu},\n", key, key, count);
    put(s, "};\n\n");
}

static void put_slots(const solver_source *s, int index) {
    const cs_term *c = s->problem->terms + index;
    int cost = index - s->problem->constraint_count;
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++) {
        if (!(c->given >> slot & 1))
            continue;
        size_t rows = 0, cols = 0;
        cs_slot_shape(c, slot, &rows, &cols);
        size_t stages = c->by_stage >> slot & 1 ? (size_t)cs_term_stages(c) : 1;
        put(s, "/* %s[%d].%s */\nstatic const double $_term_%d_%d",
            cost < 0 ? "constraints" : "costs", cost < 0 ? index : cost,
            cs_slot_name(c->type, slot), index, (int)slot);
        put_values(s, c->slots[slot].data, stages * rows * cols, cols);
    }
}

static void put_terms(const solver_source *s) {
    const covsteer_problem *p = s->problem;
    for (int i = 0; i < p->term_count; i++)
        put_slots(s, i);
    put(s, "static const $_term $_terms[] = {\n");
    for (int i = 0; i < p->term_count; i++) {
        const cs_term *c = p->terms + i;
        put(s, "    {%d, %d, %d, %d, %d, %d, %d, %d, %u, {", c->type, (int)c->on, c->first, c->last,
            c->rows, (int)c->part, c->joint, c->any_distribution, c->by_stage);
        for (int slot = 0; slot < CS_GIVEN_SLOTS; slot++)
            if (c->given >> slot & 1)
                put(s, "$_term_%d_%d, ", i, slot);
            else
                put(s, "NULL, ");
        put(s, "}},\n");
    }
    put(s, "    {0},\n};\n\n");
}

static void put_problem(const solver_source *s) {
    const covsteer_problem *p = s->problem;
    put_keys(s);
    put_terms(s);
    put(s, "static const covsteer_terminal $_terminal = (covsteer_terminal)%d;\n",
        (int)p->terminal);
    put(s, "static const int $_gamma = %d, $_channels = %d, $_first_y = %d, $_last_y = %d;\n",
        p->gamma, p->channels, p->sensor.first, p->sensor.last);
    put(s, "enum { $_law_memory = %zu };\nstatic const size_t $_draft_memory = %zu;\n",
        cs_law_footprint(s->solver), cs_draft_footprint(p));
    put(s,
        "static const covsteer_settings $_settings = {\n"
        "    .size = sizeof $_settings, .form = (covsteer_form)%d, .max_iterations = %d,\n"
        "    .tolerance = ",
        (int)s->settings.form, s->settings.max_iterations);
    put_number(s, s->settings.tolerance);
    put(s, "};");
}

static void put_sizes(const solver_source *s) {
    const covsteer_problem *p = s->problem;
    put(s, "#define @_STATES %d\n#define @_INPUTS %d\n#define @_STAGES %d\n", p->n, p->m, p->T);
    put(s, "#define @_OUTPUTS %d /* of the measurement */\n\n", p->sensor.rows);
    put(s,
        "/* Bytes of static memory, enough for pointers of up to %zu bits. */\n"
        "#ifndef @_MEMORY\n#define @_MEMORY %zu\n#endif",
        8 * sizeof(void *), cs_footprint(s->solver));
}

static void put_shape(const solver_source *s) {
    const covsteer_problem *p = s->problem;
    if (p->n + p->m <= LARGEST_FIXED_SHAPE)
        put(s, "\n#define CS_ONLY_N %d\n#define CS_ONLY_M %d\n", p->n, p->m);
}

/* An enumeration of covsteer.h, under the prefix. */
static void put_enumeration(const solver_source *s, cs_token name) {
    cs_declaration d;
    cs_next_declaration(cs_embedded_text("covsteer.h"), &d);
    while (d.first.length && !(d.count > 0 && cs_same_token(d.names[d.count - 1], name)))
        cs_next_declaration(d.end, &d);
    for (const char *c = d.first.start; c < d.end; c++) {
        bool ours = !strncmp(c, "COVSTEER_", 9) || cs_same_token((cs_token){c, name.length}, name);
        if (ours) {
            put_prefix(s, *c == 'C');
            c += strlen("covsteer");
        }
        (void)fputc(*c, s->file);
    }
}

static covsteer_code write_file(void *source, bool header, FILE *file, covsteer_error *error) {
    solver_source *s = source;
    const char *text = cs_embedded_text(header ? "export/solver.h.in" : "export/solver.c.in");
    s->file = file;
    for (const char *c = text; *c;) {
        if (*c != '^') {
            put_character(s, *c++);
            continue;
        }
        cs_token word = cs_next_token(c + 1);
        if (cs_token_is(word, "version"))
            put(s, COVSTEER_VERSION);
        else if (cs_token_is(word, "sizes"))
            put_sizes(s);
        else if (cs_token_is(word, "shape"))
            put_shape(s);
        else if (cs_token_is(word, "problem"))
            put_problem(s);
        else if (cs_token_is(word, "enum"))
            put_enumeration(s, word = cs_token_after(word));
        else if (!cs_write_engine(file, text, s->prefix))
            return cs_out_of_memory(error);
        c = cs_token_end(word);
    }
    return COVSTEER_OK;
}

/* Whether the prefix is `name`, or starts with it and an underscore, in any case. */
static bool starts_as(const char *prefix, const char *name) {
    for (; *name; name++, prefix++)
        if (*prefix != *name && *prefix != *name - 'a' + 'A')
            return false;
    return *prefix == '\0' || *prefix == '_';
}

static covsteer_code check_request(const solver_source *s, covsteer_error *error) {
    CS_TRY(cs_check_prefix(s->prefix, error));
    if (starts_as(s->prefix, "cs") || starts_as(s->prefix, "covsteer"))
        return cs_refuse(error, "prefix", "cs and covsteer belong to the solver's own names");
    if (s->settings.method == COVSTEER_CCP)
        return cs_refuse(error, "method", "a generated solver has the dual method only");
    if (s->settings.kernels > COVSTEER_KERNELS_PORTABLE)
        return cs_refuse(error, "kernels", "a generated solver has the portable ones only");
    if (s->settings.time_limit != 0)
        return cs_refuse(error, "time_limit", "needs a clock; give both to %s_limit_time",
                         s->prefix);
    return COVSTEER_OK;
}

covsteer_code covsteer_codegen_solver(const covsteer_problem *problem, const char *directory,
                                      const char *prefix, const covsteer_settings *settings,
                                      covsteer_error *error) {
    solver_source s = {.prefix = prefix ? prefix : "solver"};
    CS_TRY(CS_READ_SIZED("settings", settings, &s.settings, error));
    CS_TRY(check_request(&s, error));
    s.settings.size = sizeof s.settings;
    s.settings.kernels = COVSTEER_KERNELS_PORTABLE;
    if (!problem)
        return cs_refuse(error, "problem", "must not be NULL");
    if (cs_needs_rounds(problem))
        return cs_refuse(error, problem->nonlinear ? "dynamics" : "constraints",
                         "a generated solver takes no nonlinear plant, obstacle or optimal "
                         "allocation; generate the controller of a solution instead");
    covsteer_problem lean = *problem;
    lean.lean = true;
    covsteer_solver *solver = NULL;
    CS_TRY(covsteer_solver_new(&solver, &lean, &s.settings, error));
    s.solver = solver;
    s.problem = solver->solution->problem;
    covsteer_code code =
        cs_footprint(solver) > MOST_MEMORY
            ? cs_refuse(error, "T",
                        "the solver needs %zu bytes, and static memory is limited to %d",
                        cs_footprint(solver), MOST_MEMORY)
            : cs_write_code_files(write_file, &s, directory, s.prefix, error);
    covsteer_solver_free(solver);
    return code;
}
