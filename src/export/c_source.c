/* The code follows run/controller.c operation by operation, so the two agree bit for bit. */
#include "export/c_source.h"

#include "io/number.h"
#include "model/names.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* In these templates $ stands for the prefix, and @ for the prefix in capitals. ^A stands for the
 * stage's index in the table A. Every name starts with the prefix, so that controllers can share a
 * translation unit. */

static const char STATE_INTERFACE[] =
    "/* The measured state in, the input out, once for each stage. x and u must not overlap.\n"
    " * Returns 0, or changes nothing and returns -1 after the last stage or -2 if x is not\n"
    " * finite. */\n"
    "int $_step($_state *state, const $_real x[$_n], $_real u[$_m]);\n\n";

static const char SENSOR_INTERFACE[] =
    "/* The same, but from `prior`, the estimate held before y(0), in place of mu_0. Returns 0, "
    "or\n"
    " * changes nothing and returns -2 if it is not finite. */\n"
    "int $_start($_state *state, const $_real prior[$_n]);\n\n"
    "/* The measurement ($_p numbers) in, the input out, once for each stage. y and u must not\n"
    " * overlap. Before stage $_first_y and after $_last_y, y is not read and may be null.\n"
    " * Returns 0, or changes nothing and returns -1 after the last stage or -2 if y is not\n"
    " * finite. */\n"
    "int $_step($_state *state, const $_real *y, $_real u[$_m]);\n\n";

static const char HELPERS[] =
    "static void $_copy(int count, const $_real *from, $_real *to) {\n"
    "    for (int i = 0; i < count; i++)\n"
    "        to[i] = from[i];\n"
    "}\n\n"
    "static void $_subtract(const $_real *x, const $_real *y, $_real *out) {\n"
    "    for (int i = 0; i < $_n; i++)\n"
    "        out[i] = x[i] - y[i];\n"
    "}\n\n"
    "/* By its bits, since -Ofast assumes it. Between them, 1 and 2 set those of the exponent. */\n"
    "static int $_is_finite(const $_real *x) {\n"
    "    static const $_real probes[2] = {1, 2};\n"
    "    const unsigned char *probe = (const unsigned char *)probes;\n"
    "    const volatile unsigned char *bytes = (const volatile unsigned char *)x;\n"
    "    for (unsigned i = 0; i < sizeof *x; i++)\n"
    "        if (~bytes[i] & (probe[i] | probe[sizeof *x + i]))\n"
    "            return 1;\n"
    "    return 0;\n"
    "}\n\n"
    "/* y += G x */\n"
    "static void $_add_product(int rows, int cols, const $_real *G, const $_real *x, $_real *y) {\n"
    "    for (int i = 0; i < rows; i++)\n"
    "        for (int j = 0; j < cols; j++)\n"
    "            y[i] += *G++ * x[j];\n"
    "}\n\n"
    "/* The gains lie in the order of their use. */\n"
    "static void $_feed_back($_state *state, const $_real *x, $_real *u) {\n"
    "    $_add_product($_m, $_n, $_gains[state->next_gain++], x, u);\n"
    "}\n\n";

static const char STATE_ENTRY[] =
    "void $_reset($_state *state) {\n"
    "    state->t = 0;\n"
    "    state->next_gain = 0;\n"
    "}\n\n"
    "int $_step($_state *state, const $_real x[$_n], $_real u[$_m]) {\n"
    "    const long t = state->t;\n"
    "    if (t < 0 || t >= $_T)\n"
    "        return -1;\n"
    "    for (int i = 0; i < $_n; i++)\n"
    "        if (!$_is_finite(x + i))\n"
    "            return -2;\n";

static const char SENSOR_ENTRY[] =
    "int $_start($_state *state, const $_real prior[$_n]) {\n"
    "    for (int i = 0; i < $_n; i++)\n"
    "        if (!$_is_finite(prior + i))\n"
    "            return -2;\n"
    "    state->t = 0;\n"
    "    state->next_gain = 0;\n"
    "    $_copy($_n, prior, state->estimate);\n"
    "    $_copy($_n, prior, state->expected);\n"
    "    return 0;\n"
    "}\n\n"
    "void $_reset($_state *state) {\n"
    "    (void)$_start(state, $_mu_0[0]);\n"
    "}\n\n"
    "int $_step($_state *state, const $_real *y, $_real u[$_m]) {\n"
    "    const long t = state->t;\n"
    "    const int measured = t >= $_first_y && t <= $_last_y;\n"
    "    const $_real *x = state->estimate;\n"
    "    if (t < 0 || t >= $_T)\n"
    "        return -1;\n"
    "    for (int i = 0; measured && i < $_p; i++)\n"
    "        if (!y || !$_is_finite(y + i))\n"
    "            return -2;\n"
    "    $_copy($_n, state->expected, state->estimate);\n"
    "    if (measured) {\n"
    "        for (int i = 0; i < $_p; i++)\n"
    "            state->innovation[i] = 0;\n"
    "        $_add_product($_p, $_n, $_C[^C], state->expected, state->innovation);\n"
    "        for (int i = 0; i < $_p; i++)\n"
    "            state->innovation[i] = y[i] - state->innovation[i];\n"
    "        $_add_product($_n, $_p, $_L_filter[t - $_first_y], state->innovation,\n"
    "            state->estimate);\n"
    "    }\n";

static const char EXPECTATION[] = "    $_copy($_n, $_c[^c], state->expected);\n"
                                  "    $_add_product($_n, $_n, $_A[^A], x, state->expected);\n"
                                  "    $_add_product($_n, $_m, $_B[^B], u, state->expected);\n";

static const char CLIPPED_HISTORY_MEMBERS[] =
    "    $_real lost[$_n]; /* what clipping has done to the state */\n"
    "    $_real next_lost[$_n], cut[$_m];\n";

static const char CLIPPED_HISTORY_STEP[] =
    "    for (int i = 0; t == 0 && i < $_n; i++)\n"
    "        state->lost[i] = 0;\n"
    "    $_subtract(x, $_mean[t], state->offset[t]);\n"
    "    $_subtract(state->offset[t], state->lost, state->offset[t]);\n"
    "    for (long tau = 0; tau <= t; tau++)\n"
    "        $_feed_back(state, state->offset[tau], u);\n"
    "    $_clip(state, u);\n"
    "    for (int i = 0; i < $_m; i++)\n"
    "        state->cut[i] = u[i] - state->unclipped[i];\n"
    "    for (int i = 0; i < $_n; i++)\n"
    "        state->next_lost[i] = 0;\n"
    "    $_add_product($_n, $_n, $_A[^A], state->lost, state->next_lost);\n"
    "    $_add_product($_n, $_m, $_B[^B], state->cut, state->next_lost);\n"
    "    $_copy($_n, state->next_lost, state->lost);\n";

static const char SENSOR_LAW[] = "estimate(t) = prior(t) + L_filter[t] (y(t) - C prior(t))\n"
                                 " *     u(t)        = u_bar[t] + F[t] (estimate(t) - mean[t])\n"
                                 " *     prior(t+1)  = A estimate(t) + B u(t) + c";

static const char SENSOR_MEMBERS[] =
    "    $_real estimate[$_n]; /* of the state that the last step acted on; yours to read */\n"
    "    $_real expected[$_n]; /* the prior of the next step */\n"
    "    $_real innovation[$_p];\n";

static const struct {
    const char *law, *members, *step;
} FORMS[] = {[COVSTEER_FORM_STATE] = {"u(t) = u_bar[t] + F[t] (x(t) - mean[t])",
                                      "    $_real offset[$_n];\n",
                                      "    $_subtract(x, $_mean[t], state->offset);\n"
                                      "    $_feed_back(state, state->offset, u);\n"},
             [COVSTEER_FORM_HISTORY] = {"u(t) = u_bar[t] + sum of H[t][tau] (x(tau) - mean[tau])",
                                        "    $_real offset[$_T][$_n];\n",
                                        "    $_subtract(x, $_mean[t], state->offset[t]);\n"
                                        "    for (long tau = 0; tau <= t; tau++)\n"
                                        "        $_feed_back(state, state->offset[tau], u);\n"},
             [COVSTEER_FORM_DISTURBANCE] = {
                 "u(t) = u_bar[t] + L[t] (x(0) - mu_0) + sum of K[t][age] w(t - 1 - age)",
                 "    $_real start[$_n];    /* x(0) - mu_0 */\n"
                 "    $_real expected[$_n]; /* the next state, were there no disturbance */\n"
                 "    $_real w[$_depth][$_n];\n",
                 "    if (t == 0)\n"
                 "        $_subtract(x, $_mu_0[0], state->start);\n"
                 "    else\n"
                 "        $_subtract(x, state->expected, state->w[(t - 1) % $_depth]);\n"
                 "    $_feed_back(state, state->start, u);\n"
                 "    for (long age = 0; age < t && age < $_depth; age++)\n"
                 "        $_feed_back(state, state->w[(t - 1 - age) % $_depth], u);\n"}};

static bool varies(const covsteer_problem *p, char table) {
    return (table == 'A' ? p->A : table == 'B' ? p->B : table == 'C' ? p->sensor.C : p->c).stride;
}

void cs_put_c(const cs_c_source *s, const char *template) {
    for (const char *c = template; *c; c++) {
        if (*c == '^' && c[1]) {
            (void)fputc(varies(s->solution->problem, *++c) ? 't' : '0', s->file);
            continue;
        }
        if (*c != '$' && *c != '@') {
            (void)fputc(*c, s->file);
            continue;
        }
        for (const char *p = s->prefix; *p; p++)
            (void)fputc(*c == '@' && *p >= 'a' && *p <= 'z' ? *p - 'a' + 'A' : *p, s->file);
    }
}

/* Inside a comment, on one line. A space breaks up whatever would end the comment, start another or
 * form a trigraph. */
static void put_text(const cs_c_source *s, const char *text) {
    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        (void)fputc(*c < ' ' || *c == 127 ? ' ' : *c, s->file);
        if ((c[0] == '*' && c[1] == '/') || (c[0] == '/' && c[1] == '*') ||
            (c[0] == '?' && c[1] == '?'))
            (void)fputc(' ', s->file);
    }
}

static void put_names(const cs_c_source *s, char signal, char *const *names, int count) {
    for (int i = 0; names && i < count; i++) {
        (void)fprintf(s->file, "/* %c[%d]: ", signal, i);
        put_text(s, names[i]);
        cs_put_c(s, " */\n");
    }
}

static void put_size(const cs_c_source *s, const char *template, int value) {
    cs_put_c(s, template);
    (void)fprintf(s->file, "%d", value);
}

/* Prefixes that differ only in case would share the macros, so then neither has them. */
static void put_sizes(const cs_c_source *s) {
    const covsteer_problem *p = s->solution->problem;
    int depth = s->solution->form != COVSTEER_FORM_DISTURBANCE ? 0 : p->T > 1 ? cs_depth(p) : 1;
    put_size(s, "enum { $_n = ", p->n);
    put_size(s, ", $_m = ", p->m);
    put_size(s, ", $_T = ", p->T);
    if (depth)
        put_size(s, ", $_depth = ", depth);
    if (p->sensor.rows > 0) {
        put_size(s, ", $_p = ", p->sensor.rows);
        put_size(s, " };\nenum { $_first_y = ", p->sensor.first);
        put_size(s, ", $_last_y = ", p->sensor.last);
    }
    cs_put_c(s, " };\n\n#ifndef COVSTEER_SIZES_OF_@\n#define COVSTEER_SIZES_OF_@");
    put_size(s, "\n#define @_STATES ", p->n);
    put_size(s, "\n#define @_INPUTS ", p->m);
    put_size(s, "\n#define @_STAGES ", p->T);
    if (depth)
        put_size(s, "\n#define @_DEPTH ", depth);
    if (p->sensor.rows > 0)
        put_size(s, "\n#define @_OUTPUTS ", p->sensor.rows);
    cs_put_c(
        s, "\n#else /* another prefix has the same capitals */\n#undef @_STATES\n#undef @_INPUTS\n"
           "#undef @_STAGES\n#undef @_DEPTH\n#undef @_OUTPUTS\n#endif\n");
}

void cs_write_c_header(cs_c_source *s) {
    const covsteer_solution *solution = s->solution;
    const covsteer_problem *p = solution->problem;
    bool sensor = p->sensor.rows > 0;
    (void)fprintf(s->file, "/* Generated by covsteer %s. Status: %s. Form: %s feedback,\n",
                  COVSTEER_VERSION, cs_status_names[solution->status],
                  sensor ? "output" : cs_form_names[solution->form]);
    (void)fprintf(s->file, " *     %s */\n", sensor ? SENSOR_LAW : FORMS[solution->form].law);
    if (s->limits)
        cs_put_c(s, "/* Each input is then clipped: it moves to the nearest one within the stage's "
                    "limits. */\n");
    if (p->description) {
        cs_put_c(s, "/* ");
        put_text(s, p->description);
        cs_put_c(s, " */\n");
    }
    put_names(s, 'x', p->state_names, p->n);
    put_names(s, 'u', p->input_names, p->m);
    cs_put_c(s, "#ifndef COVSTEER_CONTROLLER_$\n#define COVSTEER_CONTROLLER_$\n\n"
                "#ifdef __cplusplus\nextern \"C\" {\n#endif\n\n");
    put_sizes(s);
    cs_put_c(s, s->single ? "\ntypedef float $_real;\n\n" : "\ntypedef double $_real;\n\n");
    cs_put_c(s, "typedef struct {\n    long t, next_gain;\n");
    cs_put_c(s, FORMS[solution->form].members);
    cs_put_c(s, sensor ? SENSOR_MEMBERS : "");
    if (s->limits) {
        cs_put_c(s,
                 "    $_real unclipped[$_m]; /* what the last step asked for; yours to read */\n");
        put_size(s, "    $_real work[", (int)s->limits->work_size);
        cs_put_c(s, "];\n");
        cs_put_c(s, solution->form == COVSTEER_FORM_HISTORY ? CLIPPED_HISTORY_MEMBERS : "");
    }
    cs_put_c(s, "} $_state;\n\n/* Call before stage 0, and to start again. */\n"
                "void $_reset($_state *state);\n\n");
    cs_put_c(s, sensor ? SENSOR_INTERFACE : STATE_INTERFACE);
    cs_put_c(s, "#ifdef __cplusplus\n}\n#endif\n#endif\n");
}

void cs_put_c_constant(cs_c_source *s, double value) {
    char text[CS_NUMBER_SIZE];
    if (!(fabs(value) <= (s->single ? FLT_MAX : DBL_MAX))) {
        s->overflow = true;
    } else if (s->single) { /* nine digits fix a float; the locale's decimal mark is replaced */
        (void)snprintf(text, sizeof text, "%.8e", (double)(float)value);
        (void)fprintf(s->file, "%.*s.%sf", text[0] == '-' ? 2 : 1, text, strrchr(text, 'e') - 8);
    } else {
        cs_format_number(value, text);
        (void)fputs(text, s->file);
    }
}

static void put_rows(cs_c_source *s, size_t rows, int size, const double *values) {
    for (size_t i = 0; i < rows * size; i++) {
        size_t column = i % size;
        cs_put_c(s, column == 0 ? "    {" : column % 4 == 0 ? ",\n     " : ", ");
        cs_put_c_constant(s, values[i]);
        if (column + 1 == (size_t)size)
            cs_put_c(s, "},\n");
    }
}

static void start_table(const cs_c_source *s, const char *name, int size) {
    cs_put_c(s, "static const $_real $_");
    (void)fprintf(s->file, "%s[][%d] = {\n", name, size);
}

void cs_put_c_table(cs_c_source *s, const char *name, int size, cs_staged values) {
    start_table(s, name, size);
    put_rows(s, values.stride ? s->solution->problem->T : 1, size, values.data);
    cs_put_c(s, "};\n\n");
}

static void put_gains(cs_c_source *s) {
    const covsteer_solution *solution = s->solution;
    const covsteer_problem *p = solution->problem;
    int size = p->m * p->n;
    size_t T = (size_t)p->T, depth = (size_t)cs_depth(p);
    start_table(s, "gains", size);
    for (size_t t = 0; t < T; t++)
        if (solution->form == COVSTEER_FORM_STATE) {
            put_rows(s, 1, size, solution->F + t * size);
        } else if (solution->form == COVSTEER_FORM_HISTORY) {
            put_rows(s, t + 1, size, solution->H + t * T * size);
        } else {
            put_rows(s, 1, size, solution->L + t * size);
            put_rows(s, t < depth ? t : depth, size, solution->K + t * depth * size);
        }
    cs_put_c(s, "};\n\n");
}

static void put_filter(cs_c_source *s) {
    const covsteer_problem *p = s->solution->problem;
    int size = p->n * p->sensor.rows;
    cs_put_c_table(s, "C", size, p->sensor.C);
    start_table(s, "L_filter", size);
    put_rows(s, (size_t)p->sensor.last - p->sensor.first + 1, size,
             s->solution->L_filter + (size_t)p->sensor.first * size);
    cs_put_c(s, "};\n\n");
}

void cs_write_c_body(cs_c_source *s) {
    const covsteer_solution *solution = s->solution;
    const covsteer_problem *p = solution->problem;
    bool disturbance = solution->form == COVSTEER_FORM_DISTURBANCE, sensor = p->sensor.rows > 0;
    bool clipped_history = s->limits && solution->form == COVSTEER_FORM_HISTORY;
    cs_put_c(s, "/* Generated by covsteer " COVSTEER_VERSION ". Matrices are row-major. */\n"
                "#include \"$.h\"\n\n");
    cs_put_c_table(s, "u_bar", p->m, (cs_staged){solution->u_bar, p->m});
    if (disturbance || sensor) {
        cs_put_c_table(s, "mu_0", p->n, (cs_staged){p->mu_0, 0});
        cs_put_c_table(s, "c", p->n, p->c);
    }
    if (disturbance || sensor || clipped_history) {
        cs_put_c_table(s, "A", p->n * p->n, p->A);
        cs_put_c_table(s, "B", p->n * p->m, p->B);
    }
    if (!disturbance)
        cs_put_c_table(s, "mean", p->n, (cs_staged){solution->mean, p->n});
    if (sensor)
        put_filter(s);
    put_gains(s);
    cs_put_c(s, HELPERS);
    if (s->limits)
        cs_write_c_limits(s);
    cs_put_c(s, sensor ? SENSOR_ENTRY : STATE_ENTRY);
    cs_put_c(s, "    $_copy($_m, $_u_bar[t], u);\n");
    cs_put_c(s, clipped_history ? CLIPPED_HISTORY_STEP : FORMS[solution->form].step);
    if (s->limits && !clipped_history)
        cs_put_c(s, "    $_clip(state, u);\n");
    if (disturbance || sensor)
        cs_put_c(s, EXPECTATION);
    cs_put_c(s, "    state->t = t + 1;\n    return 0;\n}\n");
}
