/* Jansson parses the structure and the strings. It is slow and large for millions of numbers, so a
 * first pass lifts out each number and each rectangular array of them, counting true and false as
 * numbers. Each leaves the same word in a skeleton of the text, and is found again by its order. */
#include "io/json.h"

#include "io/number.h"
#include "io/text.h"
#include "model/error.h"
#include "model/problem.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_VALUES = 20000000, MOST_SKELETON = 1 << 28 };
static const char PLACEHOLDER[] = " true ";

typedef struct {
    void *items;
    size_t count, capacity;
} vector;

typedef struct {
    cs_node *node;
    size_t skeleton_end, text_end;
} lifted;

typedef struct {
    cs_document *document;
    const char *text, *end;
    vector skeleton, lifts, numbers; /* of char, lifted and double */
    size_t shape[CS_MAX_RANK];       /* of the array being lifted; 0 while unknown */
    int rank;                        /* likewise */
    size_t converted;                /* lifts */
    bool not_utf8;
} parser;

static void *extend(parser *p, vector *v, size_t count, size_t item_size) {
    if (!v->items || v->count + count > v->capacity) {
        size_t capacity = 2 * (v->count + count) + 256;
        void *items = realloc(v->items, capacity * item_size);
        if (!items) {
            p->document->failed = true;
            return NULL;
        }
        *v = (vector){items, v->count, capacity};
    }
    v->count += count;
    return (char *)v->items + (v->count - count) * item_size;
}

static void keep(parser *p, const char *from, size_t count) {
    char *to = extend(p, &p->skeleton, count, 1);
    if (to)
        memcpy(to, from, count);
}

static const char *skip_space(const char *c) {
    while (*c == ' ' || *c == '\n' || *c == '\r' || *c == '\t')
        c++;
    return c;
}

static const char *skip_string(const char *c, const char *end) {
    for (c++; c < end && *c != '"'; c++)
        c += *c == '\\' && c + 1 < end;
    return c + (c < end);
}

static const char *parse_scalar(const char *c, double *x) {
    if (*c != 't' && *c != 'f')
        return cs_parse_number(c, x);
    const char *word = *c == 't' ? "true" : "false";
    *x = *c == 't';
    return strncmp(c, word, strlen(word)) == 0 ? c + strlen(word) : NULL;
}

/* Returns the end of a number, or of a rectangular array of them, or NULL. */
static const char *scan_numbers(parser *p, const char *c, int depth) {
    if (*c != '[') {
        double *x = p->rank && p->rank != depth ? NULL : extend(p, &p->numbers, 1, sizeof *x);
        p->rank = depth;
        return x && p->numbers.count <= CS_MAX_NUMBERS ? parse_scalar(c, x) : NULL;
    }
    if (depth == (p->rank ? p->rank : CS_MAX_RANK))
        return NULL;
    size_t count = 0;
    do {
        if (!(c = scan_numbers(p, skip_space(c + 1), depth + 1)))
            return NULL;
        c = skip_space(c);
        count++;
    } while (*c == ',');
    if (*c != ']' || (p->shape[depth] && p->shape[depth] != count))
        return NULL;
    p->shape[depth] = count;
    return c + 1;
}

static const char *scan(parser *p, const char *c) {
    p->numbers.count = 0;
    p->rank = 0;
    memset(p->shape, 0, sizeof p->shape);
    return scan_numbers(p, c, 0);
}

/* Puts the numbers just scanned into the document, and a placeholder into the skeleton. */
static void lift(parser *p, const char *start, const char *end) {
    keep(p, PLACEHOLDER, strlen(PLACEHOLDER));
    size_t bytes = p->numbers.count * sizeof(double);
    double *values = cs_document_take(p->document, bytes);
    lifted *entry = values ? extend(p, &p->lifts, 1, sizeof *entry) : NULL;
    if (!entry)
        return;
    memcpy(values, p->numbers.items, bytes);
    *entry = (lifted){cs_add_array(p->document, NULL, NULL, p->rank, p->shape, values),
                      p->skeleton.count, (size_t)(end - p->text)};
    if (entry->node)
        entry->node->boolean = *start == 't' || *start == 'f';
}

static covsteer_code refuse_at(const parser *p, const char *at, const char *key, const char *what,
                               covsteer_error *error) {
    size_t line = 1, column = 1;
    for (const char *c = p->text; c < at; c++) {
        bool breaks = *c == '\n' || (*c == '\r' && c[1] != '\n');
        line += breaks;
        column = breaks ? 1 : column + ((*c & 0xC0) != 0x80);
    }
    return cs_refuse(error, key, "line %zu, column %zu: %s", line, column, what);
}

/* Stops after the first character that is no JSON, and leaves the complaint to jansson. */
static covsteer_code make_skeleton(parser *p, covsteer_error *error) {
    const char *c = p->text, *kept = c;
    size_t values = 0;
    for (int depth = 0; c < p->end && !p->document->failed;) {
        bool numeric = *c && strchr("-0123456789NItf", *c);
        const char *after = numeric || *c == '[' ? scan(p, c) : NULL;
        values += *c == ',';
        if (values > MOST_VALUES || p->skeleton.count + (size_t)(c - kept) > MOST_SKELETON ||
            p->numbers.count > CS_MAX_NUMBERS)
            return refuse_at(p, c, "", "the file holds too many values", error);
        if (after) {
            keep(p, kept, (size_t)(c - kept));
            lift(p, c, after);
            c = kept = after;
        } else if (*c == '"') {
            c = skip_string(c, p->end);
        } else if (numeric) { /* a malformed number, or a word */
            keep(p, kept, (size_t)(c - kept));
            keep(p, "?", 1);
            return COVSTEER_OK;
        } else {
            depth += (*c == '[' || *c == '{') - (*c == ']' || *c == '}');
            if (depth > CS_MAX_NESTING)
                return refuse_at(p, c, "", "lists and objects are nested more than 16 deep", error);
            c++;
        }
    }
    keep(p, kept, (size_t)(c - kept));
    return COVSTEER_OK;
}

/* The last character that jansson read, given its position in the skeleton. */
static const char *locate(const parser *p, size_t position) {
    const lifted *lifts = p->lifts.items;
    size_t i = 0, skeleton = 0, text = 0;
    for (; i < p->lifts.count && lifts[i].skeleton_end < position; i++) {
        skeleton = lifts[i].skeleton_end;
        text = lifts[i].text_end;
    }
    if (i < p->lifts.count && position + 1 >= lifts[i].skeleton_end) /* the start of a lift */
        position = lifts[i].skeleton_end - strlen(PLACEHOLDER) + 1;
    const char *at = p->text + text + (position > skeleton ? position - skeleton - 1 : 0);
    return at < p->end ? at : p->end;
}

static const char *advice(const parser *p, const char *at) {
    const char *before = at;
    while (before > p->text && strchr(" \t\r\n", before[-1]))
        before--;
    if ((*at == ']' || *at == '}') && before > p->text && before[-1] == ',')
        return "; JSON allows no comma before a closing bracket";
    if (*at == '/' || *at == '#' || *at == '%')
        return "; JSON has no comments, but a problem may have a \"description\"";
    if (*at == '\'')
        return "; JSON needs straight double quotes";
    if (*at == ';')
        return "; write a matrix as a list of rows, as in [[1, 0], [0, 1]]";
    if (*at == '.' || *at == '+' || *at == '-' || (*at >= '0' && *at <= '9'))
        return "; write numbers as in -0.5 or 1e-3, with commas between them";
    return "";
}

static covsteer_code refuse_syntax(parser *p, json_error_t *fault, covsteer_error *error) {
    enum json_error_code code = json_error_code(fault);
    const char *at = locate(p, (size_t)fault->position);
    p->not_utf8 = code == json_error_invalid_utf8;
    if (code == json_error_duplicate_key && *at == '"') {
        const char *start = at;
        while (start > p->text && start[-1] != '"')
            start--;
        char key[64];
        (void)snprintf(key, sizeof key, "%.*s", (int)(at - start), start);
        return refuse_at(p, start - 1, key, "duplicate key", error);
    }
    if (code == json_error_null_character || code == json_error_null_byte_in_key)
        return refuse_at(p, at, "", "text cannot hold the character \\u0000", error);
    char *near = strstr(fault->text, " near '"), what[320];
    if (near && (near[7] == '?' || near[7] == 't')) {
        int length = (int)strcspn(at + 1, " \t\r\n,]}") + 1;
        (void)snprintf(near, 32, " near '%.*s'", length < 20 ? length : 20, at);
    }
    (void)snprintf(what, sizeof what, "%s%s", fault->text, advice(p, at));
    return refuse_at(p, at, "", what, error);
}

static cs_node *convert(parser *p, json_t *value) {
    cs_document *document = p->document;
    if (json_is_true(value) && p->converted < p->lifts.count)
        return ((lifted *)p->lifts.items)[p->converted++].node;
    if (json_is_string(value))
        return cs_add_text(document, NULL, NULL, json_string_value(value));
    if (json_is_null(value))
        return cs_add_node(document, NULL, NULL, CS_NODE_NULL);
    cs_node *node =
        cs_add_node(document, NULL, NULL, json_is_object(value) ? CS_NODE_RECORD : CS_NODE_LIST);
    for (size_t i = 0; i < json_array_size(value); i++)
        cs_attach(document, node, NULL, convert(p, json_array_get(value, i)));
    for (void *i = json_object_iter(value); i; i = json_object_iter_next(value, i))
        cs_attach(document, node, json_object_iter_key(i), convert(p, json_object_iter_value(i)));
    return node;
}

static covsteer_code parse_skeleton(parser *p, cs_node **value, covsteer_error *error) {
    json_error_t fault;
    errno = 0; /* jansson reports some failed allocations as syntax errors, and others not at all */
    json_t *root = json_loadb(p->skeleton.items, p->skeleton.count,
                              JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &fault);
    if (errno == ENOMEM || (!root && !*fault.text))
        p->document->failed = true;
    else if (!root)
        return refuse_syntax(p, &fault, error);
    else
        *value = convert(p, root);
    json_decref(root);
    return COVSTEER_OK;
}

static covsteer_code parse_utf8(cs_document *document, const char *text, size_t size,
                                cs_node **value, bool *not_utf8, covsteer_error *error) {
    size -= size && text[size - 1] == '\x1A'; /* the end-of-file mark of DOS */
    parser p = {.document = document, .text = text, .end = text + size};
    covsteer_code code = make_skeleton(&p, error);
    free(p.numbers.items);
    if (code == COVSTEER_OK && !document->failed)
        code = parse_skeleton(&p, value, error);
    free(p.skeleton.items);
    free(p.lifts.items);
    *not_utf8 = p.not_utf8;
    return document->failed ? cs_out_of_memory(error) : code;
}

covsteer_code cs_json_read(cs_document *document, const char *bytes, size_t size, cs_node **value,
                           covsteer_error *error) {
    size_t mark = 0;
    bool not_utf8 = false;
    const char *encoding = cs_detect_encoding(bytes, size, &mark);
    if (!encoding) {
        covsteer_code code =
            parse_utf8(document, bytes + mark, size - mark, value, &not_utf8, error);
        if (!not_utf8 || mark)
            return code;
        encoding = "WINDOWS-1252";
        cs_document_note(document, "the text is not UTF-8; taking it as Windows-1252");
    }
    cs_buffer text;
    CS_TRY(cs_recode(encoding, "UTF-8", bytes + mark, size - mark, &text, error));
    covsteer_code code = parse_utf8(document, text.bytes, text.size, value, &not_utf8, error);
    free(text.bytes);
    return code;
}
