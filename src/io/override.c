/* KEY=VALUE changes to a problem's document. */
#include "io/input.h"

#include "io/json.h"
#include "io/text.h"
#include "model/error.h"
#include "model/names.h"
#include "model/schema.h"

#include <stdlib.h>
#include <string.h>

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* A key takes the place of the file's other way to say the same thing. */
static void drop_rivals(cs_node *problem, const char *change) {
    static const char *const rivals[][5] = {{"rho=", "weight"},
                                            {"weight=", "rho"},
                                            {"W=", "D", "V"},
                                            {"D=", "W"},
                                            {"terminal=hard", "rho", "weight"},
                                            {"terminal=exact", "rho", "weight"},
                                            {"terminal=free", "rho", "weight", "mu_d", "Sigma_d"}};
    const char *value = strchr(change, '=');
    if (!value || strcmp(value, "=null") == 0)
        return;
    for (size_t i = 0; i < sizeof rivals / sizeof *rivals; i++)
        for (int j = 1; j < 5 && rivals[i][j]; j++)
            if (starts_with(change, rivals[i][0]))
                cs_remove_member(problem, rivals[i][j]);
}

/* JSON, or else a word. A number may lack the 0 before its point. */
static covsteer_code parse_value(cs_document *document, const char *key, const char *text,
                                 cs_node **value, covsteer_error *error) {
    size_t length = strlen(text);
    if (length == 0)
        return cs_refuse(error, key, "has no value; write null to remove the key");
    char *json = cs_document_take(document, length + 3);
    if (!json)
        return cs_out_of_memory(error);
    covsteer_error fault;
    int size = snprintf(json, length + 3, "%s%s", *text == '.' ? "0" : "", text);
    covsteer_code code = cs_json_read(document, json, (size_t)size, value, &fault);
    if (code == COVSTEER_ERROR_SYSTEM)
        return cs_out_of_memory(error);
    if (code != COVSTEER_OK && strchr("[{\"", *text))
        return cs_refuse(error, key, "%.380s", fault.message);
    if (code == COVSTEER_OK)
        return code;
    cs_buffer checked;
    code = cs_recode("UTF-8", "UTF-8", text, length, &checked, error);
    free(checked.bytes);
    *value = cs_add_text(document, NULL, NULL, text);
    return code == COVSTEER_ERROR_INPUT ? cs_refuse(error, key, "is not UTF-8 text") : code;
}

static bool is_record(const cs_node *node) {
    return node && node->kind == CS_NODE_RECORD;
}

/* Narrows constraints[i].member or costs[i].member to that term and member. */
static covsteer_code find_term(cs_document *document, cs_node **record, const char **key,
                               covsteer_error *error) {
    bool cost = starts_with(*key, "costs");
    cs_field root = cs_root_field(document, *record);
    cs_field list = cs_subfield(&root, cost ? "costs" : "constraints");
    char *end;
    const char *digits = strchr(*key, '[') + 1;
    long index = strtol(digits, &end, 10);
    if (end == digits || index < 0 || !starts_with(end, "]."))
        return cs_refuse(error, *key, "expected a key such as %s[0].risk", list.key);
    const cs_node *item = cs_first_record(&list);
    for (; item && index > 0; index--)
        item = cs_next_record(&list, item);
    if (!is_record(item))
        return cs_refuse(error, *key, "there is no such %s; they count from 0",
                         cost ? "cost" : "constraint");
    *record = (cs_node *)item;
    *key = end + 2;
    return COVSTEER_OK;
}

/* The record of this name, which is made if need be. NULL when memory runs out. */
static cs_node *enter(cs_document *document, cs_node *parent, const char *name) {
    if (is_record(cs_member(parent, name)))
        return cs_member(parent, name);
    cs_remove_member(parent, name);
    return cs_add_node(document, parent, name, CS_NODE_RECORD);
}

/* A term has a key once or by stage, and a risk of one kind. */
static void drop_from_term(cs_node *term, const char *key) {
    bool risk = strcmp(key, "risk") == 0 || strcmp(key, "joint_risk") == 0;
    cs_node *records[] = {term, cs_member(term, "by_stage")};
    for (int i = 0; i < 2 && is_record(records[i]); i++) {
        cs_remove_member(records[i], risk ? "risk" : key);
        cs_remove_member(records[i], risk ? "joint_risk" : key);
    }
}

static covsteer_code apply(cs_document *document, cs_node *record, const char *change,
                           covsteer_error *error) {
    char path[64];
    size_t length = strcspn(change, "=");
    (void)snprintf(path, sizeof path, "%.*s", (int)length, change);
    if (!change[length] || length == 0)
        return cs_refuse(error, path, "expected KEY=VALUE");
    const char *key = path;
    cs_node *term = NULL;
    if (starts_with(key, "constraints[") || starts_with(key, "costs[")) {
        CS_TRY(find_term(document, &record, &key, error));
        term = record;
    }
    bool removal = strcmp(change + length, "=null") == 0;
    const char *inner = term ? "by_stage" : "measurement";
    if (starts_with(key, inner) && key[strlen(inner)] == '.') {
        key += strlen(inner) + 1;
        if (removal && !is_record(cs_member(record, inner)))
            return COVSTEER_OK;
        if (!(record = enter(document, record, inner)))
            return cs_out_of_memory(error);
    }
    if (strchr(key, '['))
        return cs_refuse(error, path, "names one entry; give the whole array");
    if (key == path) { /* a workspace would pass over an unknown key */
        cs_node member = {.name = key}, alone = {.kind = CS_NODE_RECORD, .first = &member};
        cs_field field = cs_root_field(document, &alone);
        CS_TRY(cs_check_members(&field, cs_problem_key_names, error));
    }
    cs_node *value = NULL;
    CS_TRY(parse_value(document, path, change + length + 1, &value, error));
    cs_remove_member(record, key);
    if (!value || value->kind == CS_NODE_NULL)
        return COVSTEER_OK;
    if (term)
        drop_from_term(term, key);
    cs_attach(document, record, key, value);
    return COVSTEER_OK;
}

covsteer_code cs_override(cs_document *document, const char *const *changes, size_t count,
                          covsteer_error *error) {
    cs_node *problem = cs_problem_node(document);
    cs_field field = cs_root_field(document, problem);
    CS_TRY(cs_need_record(&field, error));
    for (size_t i = 0; i < count; i++)
        drop_rivals(problem, changes[i]);
    for (size_t i = 0; i < count; i++)
        CS_TRY(apply(document, problem, changes[i], error));
    return COVSTEER_OK;
}
