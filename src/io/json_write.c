/* Streams a document as JSON, with one matrix or one stage on a line. */
#include "io/json.h"

#include "io/number.h"

#include <math.h>
#include <string.h>

typedef struct {
    FILE *file;
    size_t used;
    char buffer[8192];
} writer;

static char *room(writer *w, size_t size) {
    if (w->used + size > sizeof w->buffer) {
        (void)fwrite(w->buffer, 1, w->used, w->file);
        w->used = 0;
    }
    return w->buffer + w->used;
}

static inline void put(writer *w, const char *text) {
    size_t length = strlen(text);
    memcpy(room(w, length + 1), text, length + 1);
    w->used += length;
}

static void new_line(writer *w, int indent) {
    put(w, "\n");
    for (int i = 0; i < indent; i++)
        put(w, "  ");
}

static void put_text(writer *w, const char *text) {
    put(w, "\"");
    for (; *text; text++) {
        char piece[8] = {*text};
        if (*text == '"' || *text == '\\' || *text == '\n')
            (void)snprintf(piece, sizeof piece, "\\%c", *text == '\n' ? 'n' : *text);
        else if ((unsigned char)*text < ' ')
            (void)snprintf(piece, sizeof piece, "\\u%04x", (unsigned)*text);
        put(w, piece);
    }
    put(w, "\"");
}

static void put_number(writer *w, double x, bool integer) {
    if (!isfinite(x)) {
        put(w, isnan(x) ? "null" : x > 0 ? "\"Infinity\"" : "\"-Infinity\"");
        return;
    }
    char *to = room(w, CS_NUMBER_SIZE);
    w->used += integer ? (size_t)snprintf(to, CS_NUMBER_SIZE, "%.0f", x) : cs_format_number(x, to);
}

/* The first `length` of the parts of an array along `axis`. */
static void put_axis(writer *w, const cs_node *array, int axis, const double *values, size_t length,
                     int indent) {
    size_t stride = 1;
    for (int i = axis + 1; i < array->rank; i++)
        stride *= array->shape[i];
    bool lines = axis == 0 && array->rank > 1 && (array->time_axes || array->count > 16);
    put(w, "[");
    for (size_t i = 0; i < length && (axis || !ferror(w->file)); i++) {
        if (i)
            put(w, lines ? "," : ", ");
        if (lines)
            new_line(w, indent + 1);
        if (axis + 1 == array->rank) {
            put_number(w, values[i], array->integer);
            continue;
        }
        size_t inner = array->shape[axis + 1], shown = i + (size_t)array->triangle - 1;
        put_axis(w, array, axis + 1, values + i * stride,
                 axis == 0 && array->triangle && shown < inner ? shown : inner, indent);
    }
    if (lines)
        new_line(w, indent);
    put(w, "]");
}

static void put_value(writer *w, const cs_node *node, int indent);

static void put_children(writer *w, const cs_node *node, int indent) {
    bool record = node->kind == CS_NODE_RECORD;
    bool lines = node->first && (record || node->first->kind == CS_NODE_RECORD);
    put(w, record ? "{" : "[");
    for (const cs_node *child = node->first; child; child = child->next) {
        if (lines)
            new_line(w, indent + 1);
        if (record) {
            put_text(w, child->name);
            put(w, ": ");
        }
        put_value(w, child, indent + 1);
        if (child->next)
            put(w, lines ? "," : ", ");
    }
    if (lines)
        new_line(w, indent);
    put(w, record ? "}" : "]");
}

static void put_value(writer *w, const cs_node *node, int indent) {
    if (node->kind == CS_NODE_ARRAY && node->rank == 0)
        put_number(w, node->values[0], node->integer);
    else if (node->kind == CS_NODE_ARRAY)
        put_axis(w, node, 0, node->values, node->shape[0], indent);
    else if (node->kind == CS_NODE_TEXT)
        put_text(w, node->text);
    else
        put_children(w, node, indent);
}

void cs_json_write(FILE *file, const cs_node *value) {
    writer w = {.file = file};
    put_value(&w, value, 0);
    put(&w, "\n");
    room(&w, sizeof w.buffer);
}
