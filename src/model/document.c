#include "model/document.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CHUNK_BYTES = 8192 };

struct cs_chunk {
    struct cs_chunk *next;
    size_t used, size;
    double memory[];
};

void cs_document_free(cs_document *document) {
    while (document->chunks) {
        struct cs_chunk *next = document->chunks->next;
        free(document->chunks);
        document->chunks = next;
    }
    document->root = NULL;
}

void *cs_document_take(cs_document *document, size_t bytes) {
    bytes = (bytes + 7) & ~(size_t)7;
    struct cs_chunk *chunk = document->chunks;
    if (!chunk || chunk->size - chunk->used < bytes) {
        /* A large request gets a chunk of its own, behind the one that is being filled. */
        bool large = chunk && bytes > CHUNK_BYTES / 4;
        struct cs_chunk **link = large ? &chunk->next : &document->chunks;
        size_t size = large || bytes > CHUNK_BYTES ? bytes : CHUNK_BYTES;
        chunk = document->failed ? NULL : malloc(sizeof *chunk + size);
        if (!chunk) {
            document->failed = true;
            return NULL;
        }
        *chunk = (struct cs_chunk){*link, 0, size};
        *link = chunk;
    }
    chunk->used += bytes;
    return (char *)chunk->memory + chunk->used - bytes;
}

void cs_document_note(cs_document *document, const char *format, ...) {
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    size_t used = strlen(document->notes), left = sizeof document->notes - used;
    if (strlen(line) + 2 <= left && !strstr(document->notes, line))
        (void)snprintf(document->notes + used, left, "%s\n", line);
}

static const char *keep_text(cs_document *document, const char *text) {
    size_t bytes = strlen(text) + 1;
    char *copy = cs_document_take(document, bytes);
    return copy ? memcpy(copy, text, bytes) : "";
}

void cs_attach(cs_document *document, cs_node *parent, const char *name, cs_node *node) {
    if (!parent || !node)
        return;
    node->name = name ? keep_text(document, name) : NULL;
    node->next = NULL;
    *(parent->last ? &parent->last->next : &parent->first) = node;
    parent->last = node;
    parent->count++;
}

cs_node *cs_add_node(cs_document *document, cs_node *parent, const char *name, cs_node_kind kind) {
    cs_node *node = cs_document_take(document, sizeof *node);
    if (node)
        *node = (cs_node){.kind = kind};
    cs_attach(document, parent, name, node);
    return node;
}

cs_node *cs_add_text(cs_document *document, cs_node *parent, const char *name, const char *text) {
    cs_node *node = cs_add_node(document, parent, name, CS_NODE_TEXT);
    if (node)
        node->text = keep_text(document, text);
    return node;
}

cs_node *cs_add_unusable(cs_document *document, cs_node *parent, const char *name,
                         const char *what) {
    cs_node *node = cs_add_text(document, parent, name, what);
    if (node)
        node->kind = CS_NODE_UNUSABLE;
    return node;
}

cs_node *cs_add_array(cs_document *document, cs_node *parent, const char *name, int rank,
                      const size_t *shape, const double *values) {
    if (rank > CS_MAX_RANK)
        return cs_add_unusable(document, parent, name, "an array of more than four dimensions");
    cs_node *node = cs_add_node(document, parent, name, CS_NODE_ARRAY);
    if (!node)
        return NULL;
    node->values = values;
    node->rank = rank;
    node->count = 1;
    for (int i = 0; i < rank; i++)
        node->count *= node->shape[i] = shape[i];
    return node;
}

cs_node *cs_add_number(cs_document *document, cs_node *parent, const char *name, double value) {
    double *kept = cs_document_take(document, sizeof *kept);
    if (!kept)
        return NULL;
    *kept = value;
    return cs_add_array(document, parent, name, 0, NULL, kept);
}

cs_node *cs_add_integer(cs_document *document, cs_node *parent, const char *name, double value) {
    cs_node *node = cs_add_number(document, parent, name, value);
    if (node)
        node->integer = true;
    return node;
}

cs_node *cs_member(const cs_node *record, const char *name) {
    if (!record || record->kind != CS_NODE_RECORD)
        return NULL;
    cs_node *node = record->first;
    while (node && (node->name[0] != name[0] || strcmp(node->name, name) != 0))
        node = node->next;
    return node;
}

void cs_remove_member(cs_node *record, const char *name) {
    record->last = NULL;
    for (cs_node **link = &record->first; *link;) {
        if (strcmp((*link)->name, name) == 0) {
            *link = (*link)->next;
            record->count--;
        } else {
            record->last = *link;
            link = &(*link)->next;
        }
    }
}
