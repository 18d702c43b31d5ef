/* The part of a generated controller that clips: its tables, and the library's own routines. */
#include "export/c_source.h"

#include <float.h>
#include <string.h>

/* The text of run/clip_types.inc, run/clip.inc and run/nearest.inc; see cmake/Libraries.cmake. */
static const char TYPES[] = {
#include "clip_types.bytes"
};
static const char PLAIN[] = {
#include "clip.bytes"
};
static const char COUPLED[] = {
#include "nearest.bytes"
};

/* The prefix takes the place of the library's. */
static void put_routines(const cs_c_source *s, const char *text) {
    for (const char *name; (name = strstr(text, "cs_")); text = name + strlen("cs"))
        (void)fprintf(s->file, "%.*s%s", (int)(name - text), text, s->prefix);
    (void)fprintf(s->file, "%s\n", text);
}

static void put_tables(cs_c_source *s) {
    const cs_limits *l = s->limits;
    cs_put_c(s, "static const $_stage_limits $_stages[] = {\n");
    for (int t = 0; t < s->solution->problem->T; t++)
        (void)fprintf(s->file, "    {%ld, %d, %d},\n", l->stages[t].first, l->stages[t].count,
                      l->stages[t].coupled);
    cs_put_c(s, "};\n\nstatic const $_limit $_limits[] = {\n");
    for (const cs_limit *limit = l->limits; limit < l->limits + l->limit_count; limit++)
        (void)fprintf(s->file, "    {%d, %d, %ld},\n", limit->rows, limit->plain, limit->at);
    cs_put_c(s, "};\n\n");
    cs_put_c_table(s, "numbers", (int)l->number_count, (cs_staged){l->numbers, 0});
    cs_put_c_table(s, "inside", l->m, (cs_staged){l->inside, (size_t)l->m});
}

void cs_write_c_limits(cs_c_source *s) {
    const cs_limits *l = s->limits;
    put_routines(s, TYPES);
    put_tables(s);
    put_routines(s, PLAIN);
    if (l->coupled) {
        cs_put_c(s, "static const $_real $_rounding = ");
        cs_put_c_constant(s, CS_LIMIT_ROUNDINGS * (s->single ? FLT_EPSILON : DBL_EPSILON));
        cs_put_c(s, ";\n\n");
        put_routines(s, COUPLED);
    }
    cs_put_c(s, "static void $_clip($_state *state, $_real *u) {\n"
                "    const $_stage_limits *stage = $_stages + state->t;\n"
                "    const $_region region = {$_m, stage->count, $_limits + stage->first,\n"
                "        $_numbers[0], $_inside[state->t]};\n"
                "    $_copy($_m, u, state->unclipped);\n"
                "    $_replace_overflow(&region, u);\n");
    if (l->coupled)
        (void)fprintf(s->file,
                      "    if (stage->coupled)\n"
                      "        %s_clip_coupled(&region, %ld, u, state->work);\n",
                      s->prefix, l->rounds);
    cs_put_c(s, "    $_clip_plain(&region, u, state->work);\n}\n\n");
}
