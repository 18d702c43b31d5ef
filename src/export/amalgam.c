/* The headers go first, once each, with their functions made static. Then comes each .c file that
 * defines something in use, with its .inc files in place. Its own names get its number, as in
 * layout_u12, and its macros end with it. */
#include "export/amalgam.h"

#include "export/c_tokens.h"
#include "export/embedded.h"

#include <stdlib.h>

typedef struct {
    cs_token name;
    int unit;
    bool shared; /* with other units */
} definition;

typedef struct {
    FILE *file;
    const char *prefix;
    int files;
    bool *wanted, *written;  /* of each embedded file */
    definition *definitions; /* in the order of their units */
    size_t count, capacity;
    size_t first; /* of those of the unit that is being written */
    bool failed;
} amalgam;

static bool has_ending(int file, const char *ending) {
    return !strcmp(strrchr(cs_embedded_files[file].name, '.'), ending);
}

static int find_file(cs_token name) {
    for (int i = 0; cs_embedded_files[i].name; i++)
        if (cs_token_is(name, cs_embedded_files[i].name))
            return i;
    return -1;
}

const char *cs_embedded_text(const char *name) {
    int file = find_file((cs_token){name, strlen(name)});
    return file < 0 ? NULL : cs_embedded_files[file].text;
}

/* Whether this token starts such a directive. */
static bool is_directive(cs_token token, const char *word) {
    return cs_token_is(token, "#") && cs_token_is(cs_token_after(token), word);
}

static cs_token operand(cs_token directive) {
    return cs_token_after(cs_token_after(directive));
}

/* The embedded file that a directive at this token includes, or -1. */
static int included(cs_token token) {
    if (!is_directive(token, "include") || *operand(token).start != '"')
        return -1;
    return find_file((cs_token){operand(token).start + 1, operand(token).length - 2});
}

static bool has_our_prefix(cs_token name) {
    return cs_token_starts(name, "cs_") || cs_token_starts(name, "covsteer_");
}

/* The start of a name that a macro pastes together, as in sweep_##N. */
static bool is_stem(cs_token name) {
    return name.length > 1 && !strncmp(cs_token_end(name) - 1, "_##", 3);
}

/* ---- What is defined where, and what is in use ---- */

static void define(amalgam *a, cs_token name, int unit, bool shared) {
    if (a->count == a->capacity) {
        definition *more = realloc(a->definitions, (2 * a->count + 1024) * sizeof *more);
        a->failed |= !more;
        if (!more)
            return;
        a->definitions = more;
        a->capacity = 2 * a->count + 1024;
    }
    a->definitions[a->count++] = (definition){name, unit, shared};
}

static void find_definitions(amalgam *a, const char *text, int unit) {
    cs_declaration d;
    for (cs_next_declaration(text, &d); d.first.length; cs_next_declaration(d.end, &d)) {
        bool hidden = cs_token_is(d.first, "static") || cs_token_is(d.first, "typedef");
        for (int i = 0; i < d.count; i++)
            define(a, d.names[i], unit, !hidden && has_our_prefix(d.names[i]));
    }
    for (cs_token token = cs_next_token(text); token.length; token = cs_token_after(token)) {
        int file = included(token);
        if (file >= 0 && !has_ending(file, ".h"))
            find_definitions(a, cs_embedded_files[file].text, unit);
        /* A file names what its .inc defines, as in #define CS_CHAIN cs_chain_portable. */
        if (is_directive(token, "define") && has_our_prefix(cs_token_after(operand(token))))
            define(a, cs_token_after(operand(token)), unit, true);
        if (is_stem(token))
            define(a, token, unit, false);
    }
}

static void want_all_in(amalgam *a, const char *text, bool header);

static void want(amalgam *a, int file) {
    if (file < 0 || a->wanted[file])
        return;
    a->wanted[file] = true;
    want_all_in(a, cs_embedded_files[file].text, has_ending(file, ".h"));
}

/* A header uses only what is in its braces and its macros. */
static void want_all_in(amalgam *a, const char *text, bool header) {
    const char *macro_end = text;
    int depth = 0;
    for (cs_token token = cs_next_token(text); token.length; token = cs_token_after(token)) {
        want(a, included(token));
        if (is_directive(token, "define"))
            macro_end = cs_directive_end(token.start);
        if (cs_token_is(token, "extern") && *cs_token_after(token).start == '"')
            depth--;
        depth += cs_token_is(token, "{") - cs_token_is(token, "}");
        if (!has_our_prefix(token) || (header && depth <= 0 && token.start >= macro_end))
            continue;
        for (size_t i = 0; i < a->count; i++)
            if (a->definitions[i].shared && cs_same_token(token, a->definitions[i].name))
                want(a, a->definitions[i].unit);
    }
}

/* ---- Writing ---- */

static void copy(const amalgam *a, const char **from, const char *to) {
    (void)fwrite(*from, 1, (size_t)(to - *from), a->file);
    *from = to;
}

/* platform/bare/bare.h stands in for these. */
static bool includes_unwanted(cs_token token) {
    if (!is_directive(token, "include"))
        return false;
    cs_token name = cs_token_after(operand(token));
    return cs_token_is(name, "stdio") || cs_token_is(name, "tgmath");
}

/* Copies text, less the includes of what is already there or is not to be. */
static void copy_without_includes(const amalgam *a, const char **from, const char *to) {
    for (cs_token token = cs_next_token(*from); token.start < to; token = cs_token_after(token))
        if (included(token) >= 0 || includes_unwanted(token)) {
            copy(a, from, token.start);
            *from = cs_directive_end(token.start);
            *from += **from == '\n';
        }
    if (*from < to)
        copy(a, from, to);
}

static void write_header(amalgam *a, int file) {
    if (a->written[file])
        return;
    a->written[file] = true;
    const char *text = cs_embedded_files[file].text;
    for (cs_token token = cs_next_token(text); token.length; token = cs_token_after(token))
        if (included(token) >= 0)
            write_header(a, included(token));
    (void)fprintf(a->file, "\n/* ======== %s ======== */\n\n", cs_embedded_files[file].name);
    cs_declaration d;
    for (cs_next_declaration(text, &d); d.first.length; cs_next_declaration(d.end, &d)) {
        copy_without_includes(a, &text, d.first.start);
        if (cs_token_is(d.first, "COVSTEER_API"))
            text = cs_token_after(d.first).start;
        if (cs_token_is(d.first, "extern"))
            for (int i = 0; i < d.count; i++)
                (void)fprintf(a->file, "#define %.*s %s_%.*s\n", (int)d.names[i].length,
                              d.names[i].start, a->prefix, (int)d.names[i].length,
                              d.names[i].start);
        else if (d.prototype && !cs_token_is(d.first, "typedef") && !cs_token_is(d.first, "static"))
            (void)fputs("static ", a->file);
    }
    copy_without_includes(a, &text, text + strlen(text));
}

static bool is_own(const amalgam *a, cs_token name, int unit) {
    for (size_t i = a->first; i < a->count && a->definitions[i].unit == unit; i++)
        if (!a->definitions[i].shared && cs_same_token(name, a->definitions[i].name))
            return true;
    return false;
}

/* Members keep their names, since headers declare some. `depth` counts the braces open in a struct.
 */
static bool is_member(cs_token before, cs_token name, int depth) {
    if (cs_token_is(before, ".") || cs_token_is(before, "->"))
        return true;
    cs_token next = cs_token_after(name);
    return depth > 0 && next.length == 1 && strchr(";,[:)", *next.start) &&
           !cs_token_is(before, "[") && !cs_token_is(before, "(");
}

static void write_unit_text(amalgam *a, const char *text, int unit) {
    cs_token before = {text, 0}, earlier = before;
    int depth = 0;
    for (cs_token token = cs_next_token(text); token.length; token = cs_token_after(token)) {
        if (is_directive(token, "include") || is_directive(token, "pragma")) {
            int file = included(token);
            token.length = (size_t)(cs_directive_end(token.start) - token.start);
            copy_without_includes(a, &text, cs_token_end(token));
            if (file >= 0 && !has_ending(file, ".h"))
                write_unit_text(a, cs_embedded_files[file].text, unit);
        } else if (cs_token_is(token, "{")) {
            depth += depth > 0 || cs_token_is(before, "struct") || cs_token_is(before, "union") ||
                     cs_token_is(earlier, "struct") || cs_token_is(earlier, "union");
        } else if (cs_token_is(token, "}")) {
            depth -= depth > 0;
        } else if (is_own(a, token, unit) && !is_member(before, token, depth)) {
            copy(a, &text, cs_token_end(token));
            (void)fprintf(a->file, is_stem(token) ? "u%d_" : "_u%d", unit);
        }
        earlier = before;
        before = token;
    }
    (void)fputs(text, a->file);
}

static void end_macros(const amalgam *a, const char *text) {
    for (cs_token token = cs_next_token(text); token.length; token = cs_token_after(token)) {
        int file = included(token);
        if (file >= 0 && !has_ending(file, ".h"))
            end_macros(a, cs_embedded_files[file].text);
        if (is_directive(token, "define"))
            (void)fprintf(a->file, "#undef %.*s\n", (int)operand(token).length,
                          operand(token).start);
    }
}

static void write_unit(amalgam *a, int unit) {
    const cs_embedded_file *file = cs_embedded_files + unit;
    (void)fprintf(a->file, "\n/* ======== %s (u%d) ======== */\n\n", file->name, unit);
    for (a->first = 0; a->first < a->count && a->definitions[a->first].unit != unit;)
        a->first++;
    write_unit_text(a, file->text, unit);
    end_macros(a, file->text);
}

/* The loop's kernels, where most of the time goes. */
static bool is_hot(int unit) {
    const char *name = cs_embedded_files[unit].name;
    return strstr(name, "_portable.c") && strcmp(name, "lq/kernels_portable.c") != 0;
}

static void write_all(amalgam *a, const char *user) {
    static const char platform[] = "platform/bare/bare.h";
    int first = find_file((cs_token){platform, sizeof platform - 1});
    want(a, first);
    want_all_in(a, user, false);
    write_header(a, first);
    for (int i = 0; i < a->files; i++)
        if (a->wanted[i] && has_ending(i, ".h"))
            write_header(a, i);
    for (int i = 0; i < a->files; i++)
        if (a->wanted[i] && has_ending(i, ".c") && is_hot(i))
            write_unit(a, i);
    (void)fputs("\nCS_FAVOUR_SIZE\n#undef CS_GENERIC_KERNELS\n#define CS_GENERIC_KERNELS\n",
                a->file);
    for (int i = 0; i < a->files; i++)
        if (a->wanted[i] && has_ending(i, ".c") && !is_hot(i))
            write_unit(a, i);
}

bool cs_write_engine(FILE *file, const char *user, const char *prefix) {
    amalgam a = {.file = file, .prefix = prefix};
    for (; cs_embedded_files[a.files].name; a.files++)
        if (has_ending(a.files, ".c"))
            find_definitions(&a, cs_embedded_files[a.files].text, a.files);
    a.wanted = calloc(2 * (size_t)a.files + 1, sizeof *a.wanted);
    bool done = a.wanted && !a.failed;
    if (done) {
        a.written = a.wanted + a.files;
        write_all(&a, user);
    }
    free(a.wanted);
    free(a.definitions);
    return done;
}
