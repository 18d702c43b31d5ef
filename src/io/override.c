/* KEY=VALUE changes to a problem's document. */
#include "io/input.h"

#include "io/json.h"
#include "io/text.h"
#include "model/error.h"
#include "model/names.h"
#include "model/schema.h"

#include <stdlib.h>
#include <string.h>

/* A key takes the place of the file's other way to say the same thing. */
static void drop_rivals(cs_node *problem, const char *change) {
    static const char *const rivals[][3] = {{"rho=", "weight"},
                                            {"weight=", "rho"},
                                            {"W=", "D", "V"},
                                            {"D=", "W"},
                                            {"terminal=hard", "rho", "weight"},
                                            {"terminal=exact", "rho", "weight"}};
    const char *value = strchr(change, '=');
    if (!value || strcmp(value, "=null") == 0)
        return;
    for (size_t i = 0; i < sizeof rivals / sizeof *rivals; i++)
        for (int j = 1; j < 3 && rivals[i][j]; j++)
            if (strncmp(change, rivals[i][0], strlen(rivals[i][0])) == 0)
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

/* Narrows constraints[i].member to that constraint and member. */
static covsteer_code find_constraint(cs_document *document, cs_node **record, const char **key,
                                     covsteer_error *error) {
    cs_field root = cs_root_field(document, *record), list = cs_subfield(&root, "constraints");
    char *end;
    const char *digits = strchr(*key, '[') + 1;
    long index = strtol(digits, &end, 10);
    if (end == digits || index < 0 || strncmp(end, "].", 2) != 0)
        return cs_refuse(error, *key, "expected a key such as constraints[0].risk");
    const cs_node *item = cs_first_record(&list);
    for (; item && index > 0; index--)
        item = cs_next_record(&list, item);
    if (!item || item->kind != CS_NODE_RECORD)
        return cs_refuse(error, *key, "there is no such constraint; they count from 0");
    *record = (cs_node *)item;
    *key = end + 2;
    return COVSTEER_OK;
}

static covsteer_code apply(cs_document *document, cs_node *record, const char *change,
                           covsteer_error *error) {
    char path[64];
    size_t length = strcspn(change, "=");
    (void)snprintf(path, sizeof path, "%.*s", (int)length, change);
    if (!change[length] || length == 0)
        return cs_refuse(error, path, "expected KEY=VALUE");
    const char *key = path;
    if (strncmp(path, "constraints[", strlen("constraints[")) == 0)
        CS_TRY(find_constraint(document, &record, &key, error));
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
    if (value && value->kind != CS_NODE_NULL)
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
