/* Records, text and single numbers. Arrays are in shape.c. */
#include "model/field.h"

#include "model/error.h"
#include "model/names.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

cs_field cs_root_field(cs_document *document, const cs_node *node) {
    return (cs_field){document, node, ""};
}

static void append(cs_field *field, const char *text) {
    size_t used = strlen(field->key), length = strlen(text), left = sizeof field->key - 1 - used;
    if (length > left) /* cut between characters */
        for (length = left; length && (text[length] & 0xC0) == 0x80;)
            length--;
    memcpy(field->key + used, text, length);
    field->key[used + length] = '\0';
}

cs_field cs_subfield(const cs_field *record, const char *name) {
    cs_field field = *record;
    field.node = cs_member(record->node, name);
    if (*field.key)
        append(&field, ".");
    append(&field, name);
    return field;
}

cs_field cs_item_field(const cs_field *list, const cs_node *item, int index) {
    cs_field field = *list;
    field.node = item;
    char text[16];
    (void)snprintf(text, sizeof text, "[%d]", index);
    append(&field, text);
    return field;
}

bool cs_is_given(const cs_field *field) {
    const cs_node *node = field->node;
    if (!node || node->kind == CS_NODE_NULL)
        return false;
    return node->count > 0 || (node->kind != CS_NODE_LIST && node->kind != CS_NODE_ARRAY);
}

const cs_node *cs_first_record(const cs_field *list) {
    if (!cs_is_given(list))
        return NULL;
    return list->node->kind == CS_NODE_LIST ? list->node->first : list->node;
}

const cs_node *cs_next_record(const cs_field *list, const cs_node *item) {
    return item == list->node ? NULL : item->next;
}

static covsteer_code refuse_kind(const cs_field *field, const char *wanted, covsteer_error *error) {
    const cs_node *node = field->node;
    if (!node)
        return cs_refuse(error, field->key, "is missing");
    static const char *const kinds[] = {"null", "numbers", "text", "a list", "an object"};
    const char *found = node->kind == CS_NODE_UNUSABLE ? node->text : kinds[node->kind];
    if (node->kind == CS_NODE_ARRAY && node->count == 1)
        found = node->boolean ? "true or false" : "a number";
    return cs_refuse(error, field->key, "must be %s, but is %s", wanted, found);
}

covsteer_code cs_need_record(const cs_field *field, covsteer_error *error) {
    if (field->node && field->node->kind == CS_NODE_RECORD)
        return COVSTEER_OK;
    if (!*field->key)
        return cs_refuse(error, "", "the file must hold one object of keys and values");
    return refuse_kind(field, "an object", error);
}

covsteer_code cs_check_members(const cs_field *record, const char *const *names,
                               covsteer_error *error) {
    for (const cs_node *node = record->node->first; node; node = node->next) {
        if (cs_find_name(names, node->name) >= 0) {
            if (cs_member(record->node, node->name) != node)
                return cs_refuse(error, cs_subfield(record, node->name).key, "is given twice");
            continue;
        }
        cs_field field = cs_subfield(record, *node->name ? node->name : "\"\"");
        const char *nearest = cs_nearest_name(names, node->name, NULL);
        if (nearest)
            return cs_refuse(error, field.key, "unknown key; did you mean %s?", nearest);
        char known[256];
        cs_list_names(names, known, sizeof known);
        return cs_refuse(error, field.key, "unknown key; expected %s", known);
    }
    return COVSTEER_OK;
}

covsteer_code cs_read_text(const cs_field *field, const char **text, covsteer_error *error) {
    const cs_node *node = field->node;
    if (node && node->kind == CS_NODE_LIST && node->count == 1)
        node = node->first;
    if (!node || node->kind != CS_NODE_TEXT)
        return refuse_kind(field, "text", error);
    *text = node->text;
    return COVSTEER_OK;
}

covsteer_code cs_read_choice(const cs_field *field, const char *const *names, int *index,
                             covsteer_error *error) {
    const char *word = "";
    covsteer_code code = cs_read_text(field, &word, NULL);
    int distance = 0;
    if (code == COVSTEER_OK && (*index = cs_find_name(names, word)) >= 0)
        return COVSTEER_OK;
    const char *nearest = cs_nearest_name(names, word, &distance);
    if (nearest && distance == 0) { /* "Soft", "half-space" */
        *index = cs_find_name(names, nearest);
        return COVSTEER_OK;
    }
    char known[128];
    cs_list_names(names, known, sizeof known);
    if (!field->node)
        return cs_refuse(error, field->key, "is missing; it must be %s", known);
    if (code != COVSTEER_OK)
        return refuse_kind(field, known, error);
    return cs_refuse(error, field->key, "must be %s, but is \"%.40s\"", known, word);
}

covsteer_code cs_read_optional_choice(const cs_field *record, const char *name,
                                      const char *const *names, int *index, covsteer_error *error) {
    cs_field field = cs_subfield(record, name);
    return cs_is_given(&field) ? cs_read_choice(&field, names, index, error) : COVSTEER_OK;
}

covsteer_code cs_read_number(const cs_field *field, double *value, covsteer_error *error) {
    if (field->node && field->node->boolean)
        return refuse_kind(field, "a number", error);
    cs_node array;
    CS_TRY(cs_read_numbers(field, &array, error));
    if (array.count != 1)
        return cs_refuse(error, field->key, "must be one number, but is %s",
                         cs_describe_array(&array).text);
    *value = array.values[0];
    return COVSTEER_OK;
}

covsteer_code cs_read_integer(const cs_field *field, int least, int most, int *value,
                              covsteer_error *error) {
    double x = 0;
    CS_TRY(cs_read_number(field, &x, error));
    if (isnan(x))
        return cs_refuse(error, field->key, "must be a whole number, but is null or NaN");
    if (x != floor(x))
        return cs_refuse(error, field->key, "must be a whole number, but is %.17g", x);
    if (x < least || x > most)
        return cs_refuse(error, field->key, "must be from %d to %d, but is %.15g", least, most, x);
    *value = (int)x;
    return COVSTEER_OK;
}
