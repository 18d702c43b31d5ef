/* The array half of field.h: gathering nested lists, and matching shapes. */
#include "model/error.h"
#include "model/field.h"
#include "model/problem.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* JSON has no infinity, so solution files spell it as text. */
static bool spelled_number(const cs_node *node, double *value) {
    if (node->kind == CS_NODE_NULL) {
        *value = NAN;
        return true;
    }
    if (node->kind != CS_NODE_TEXT)
        return false;
    bool negative = node->text[0] == '-';
    *value = negative ? -INFINITY : INFINITY;
    return strcmp(node->text + negative, "Infinity") == 0;
}

static covsteer_code refuse_leaf(const cs_field *field, const cs_node *leaf,
                                 covsteer_error *error) {
    if (leaf->kind == CS_NODE_TEXT)
        return cs_refuse(error, field->key, "needs numbers, but has the text \"%.40s\"",
                         leaf->text);
    return cs_refuse(error, field->key, "needs real numbers, but is %s",
                     leaf->kind == CS_NODE_UNUSABLE ? leaf->text : "an object");
}

/* The shape that the first entry at each level implies. */
static covsteer_code measure(const cs_field *field, cs_node *array, covsteer_error *error) {
    const cs_node *node = field->node;
    size_t extents[2 * CS_MAX_RANK + 1];
    int rank = 0;
    for (; node && node->kind == CS_NODE_LIST && rank <= CS_MAX_RANK; node = node->first)
        extents[rank++] = node->count;
    for (int i = 0; node && node->kind == CS_NODE_ARRAY && i < node->rank; i++)
        extents[rank++] = node->shape[i];
    if (rank > CS_MAX_RANK)
        return cs_refuse(error, field->key, "is nested too deeply for an array");
    *array = (cs_node){.kind = CS_NODE_ARRAY, .rank = rank};
    double count = 1;
    for (int i = 0; i < rank; i++)
        count *= (double)(array->shape[i] = extents[i]);
    if (count > CS_MAX_NUMBERS)
        return cs_refuse(error, field->key, "has more than %d numbers", CS_MAX_NUMBERS);
    array->count = (size_t)count;
    return COVSTEER_OK;
}

typedef struct {
    const cs_field *field;
    const cs_node *array;
    size_t index[CS_MAX_RANK];
    double *next; /* NULL to check the shape only */
} gathering;

static covsteer_code refuse_ragged(const gathering *g, int depth, covsteer_error *error) {
    char path[96] = "";
    for (int i = 0, used = 0; i < depth; i++)
        used += snprintf(path + used, sizeof path - (size_t)used, "[%zu]", g->index[i]);
    return cs_refuse(error, g->field->key,
                     "is ragged: entry %s differs in length from the first one", path);
}

static covsteer_code gather(gathering *g, const cs_node *node, int depth, covsteer_error *error) {
    const size_t *shape = g->array->shape + depth;
    int rank = g->array->rank - depth;
    if (node->kind == CS_NODE_LIST) {
        if (rank == 0 || node->count != shape[0])
            return refuse_ragged(g, depth, error);
        g->index[depth] = 0;
        for (const cs_node *item = node->first; item; item = item->next, g->index[depth]++)
            CS_TRY(gather(g, item, depth + 1, error));
        return COVSTEER_OK;
    }
    double value = 0;
    bool single = node->kind != CS_NODE_ARRAY;
    if (single && !spelled_number(node, &value))
        return refuse_leaf(g->field, node, error);
    if (node->rank != rank || memcmp(node->shape, shape, (size_t)rank * sizeof *shape) != 0)
        return refuse_ragged(g, depth, error);
    size_t count = single ? 1 : node->count;
    if (g->next && count) {
        memcpy(g->next, single ? &value : node->values, count * sizeof value);
        g->next += count;
    }
    return COVSTEER_OK;
}

covsteer_code cs_read_numbers(const cs_field *field, cs_node *array, covsteer_error *error) {
    if (!field->node)
        return cs_refuse(error, field->key, "is missing");
    if (field->node->kind == CS_NODE_ARRAY) {
        *array = *field->node;
        return COVSTEER_OK;
    }
    CS_TRY(measure(field, array, error));
    gathering g = {.field = field, .array = array};
    CS_TRY(gather(&g, field->node, 0, error));
    array->values = g.next = cs_document_take(field->document, array->count * sizeof(double));
    return g.next ? gather(&g, field->node, 0, error) : cs_out_of_memory(error);
}

/* The extents of `shape` with time first, or with time last and its indices reversed. */
static int extents_of(cs_shape shape, bool time_last, size_t *extents) {
    int at = time_last ? 0 : shape.time_axes;
    extents[at] = shape.rows;
    extents[at + 1] = shape.cols;
    for (int i = 0; i < shape.time_axes; i++)
        extents[time_last ? shape.time_axes + 1 - i : i] = shape.time[i];
    return shape.time_axes + 2;
}

typedef enum { DIFFERENT, SAME_BUT_FOR_ONES, SAME } likeness;

static likeness compare(const cs_node *array, cs_shape shape, bool time_last) {
    size_t extents[CS_MAX_RANK] = {0};
    int rank = extents_of(shape, time_last, extents), i = 0, j = 0;
    if (rank == array->rank && memcmp(extents, array->shape, (size_t)rank * sizeof *extents) == 0)
        return SAME;
    while (i < rank || j < array->rank) {
        if (i < rank && extents[i] == 1)
            i++;
        else if (j < array->rank && array->shape[j] == 1)
            j++;
        else if (i == rank || j == array->rank || extents[i++] != array->shape[j++])
            return DIFFERENT;
    }
    return SAME_BUT_FOR_ONES;
}

bool cs_fits(const cs_node *array, cs_shape shape) {
    return compare(array, shape, false) || compare(array, shape, true);
}

static void move_time_first(cs_shape shape, const double *from, double *to) {
    size_t outer = shape.time[0], inner = shape.time_axes == 2 ? shape.time[1] : 1;
    size_t size = shape.rows * shape.cols;
    for (size_t t = 0; t < outer; t++)
        for (size_t k = 0; k < inner; k++)
            for (size_t i = 0; i < size; i++)
                *to++ = from[(i * inner + k) * outer + t];
}

covsteer_code cs_arrange(const cs_field *field, const cs_node *array, cs_shape shape,
                         const double **values, covsteer_error *error) {
    cs_document *document = field->document;
    likeness first = compare(array, shape, false), last = compare(array, shape, true);
    /* MATLAB's arrays have time last, but its cell arrays are lists of stages. */
    bool cells = document->time_last && field->node->kind == CS_NODE_LIST;
    *values = array->values;
    if (shape.time_axes == 0 || array->count == 0 || first > last || (first && cells))
        return COVSTEER_OK;
    double *moved = cs_document_take(document, array->count * sizeof *moved);
    if (!moved)
        return cs_out_of_memory(error);
    move_time_first(shape, array->values, moved);
    if (last > first || document->time_last)
        *values = moved;
    else if (memcmp(moved, array->values, array->count * sizeof *moved) != 0)
        cs_document_note(document, "%s: fits with time first and with time last; taking time first",
                         field->key);
    return COVSTEER_OK;
}

covsteer_code cs_arrange_staged(const cs_field *field, const cs_node *array, cs_shape shape,
                                size_t stages, const double **values, covsteer_error *error) {
    cs_shape staged = {1, {stages}, shape.rows, shape.cols};
    if (cs_fits(array, shape))
        return cs_arrange(field, array, shape, values, error);
    if (cs_fits(array, staged))
        return cs_arrange(field, array, staged, values, error);
    return cs_refuse(error, field->key, "must be %s, given once or for all %zu stages, but is %s",
                     cs_describe_shape(shape).text, stages, cs_describe_array(array).text);
}

covsteer_code cs_read_array(const cs_field *field, cs_shape shape, const double **values,
                            covsteer_error *error) {
    cs_node array;
    CS_TRY(cs_read_numbers(field, &array, error));
    if (!cs_fits(&array, shape))
        return cs_refuse(error, field->key, "must be %s, but is %s", cs_describe_shape(shape).text,
                         cs_describe_array(&array).text);
    return cs_arrange(field, &array, shape, values, error);
}

cs_shape_text cs_describe_array(const cs_node *array) {
    cs_shape_text out = {"one number"};
    if (array->count == 0)
        return (cs_shape_text){"empty"};
    if (array->count > 1 && array->rank == 1)
        (void)snprintf(out.text, sizeof out.text, "a list of %zu numbers", array->count);
    for (int i = 0, used = 0; array->count > 1 && array->rank > 1 && i < array->rank; i++)
        used += snprintf(out.text + used, sizeof out.text - (size_t)used, "%s%zu", i ? " x " : "",
                         array->shape[i]);
    return out;
}

cs_shape_text cs_describe_shape(cs_shape shape) {
    cs_node array = {.count = 1};
    array.rank = extents_of(shape, false, array.shape) - (shape.cols == 1);
    for (int i = 0; i < array.rank; i++)
        array.count *= array.shape[i];
    return cs_describe_array(&array);
}
