/* A tree of numbers, arrays, text, lists and records. Every front (JSON, MAT, Python) converts to
 * and from this tree, so that the rules on keys and shapes exist once. */
#ifndef CS_DOCUMENT_H
#define CS_DOCUMENT_H

#include "covsteer.h"
#include "platform/compiler.h"

#include <stdbool.h>

enum { CS_MAX_RANK = 4, CS_MAX_NESTING = 16 };

typedef enum {
    CS_NODE_NULL,  /* JSON's null: NaN among numbers. An empty list or array means "not given" */
    CS_NODE_ARRAY, /* row-major; a number has rank 0 */
    CS_NODE_TEXT,
    CS_NODE_LIST,
    CS_NODE_RECORD,
    CS_NODE_UNUSABLE /* refused if it is needed; `text` says what it is, as in "complex" */
} cs_node_kind;

typedef struct cs_node cs_node;
struct cs_node {
    cs_node_kind kind;
    const char *name; /* in a record */
    cs_node *next;

    cs_node *first, *last; /* of a list or record */
    size_t count;          /* its children, or an array's values */
    const char *text;      /* UTF-8 */

    const double *values;
    size_t shape[CS_MAX_RANK];
    int rank;
    bool boolean; /* the values were true or false */

    /* For writers. */
    bool integer;
    int time_axes; /* the leading indices that count stages */
    int triangle;  /* if not 0, row t has only its first t + triangle - 1 entries; the rest are 0 */
};

/* Starts as {0}. It owns its nodes and their text. */
typedef struct {
    cs_node *root;
    bool time_last;   /* where an array fits both ways, time is its last index, as in MATLAB */
    bool loose;       /* the root is a workspace, which may hold unrelated variables */
    int model_inputs; /* if not 0, the caller has the model of a nonlinear plant with so many */
    bool failed;      /* memory ran out while it was built */
    char notes[1024]; /* how ambiguous input was read; each line ends with a newline */
    struct cs_chunk *chunks;
} cs_document;

void cs_document_free(cs_document *document);
/* Memory that lasts as long as the document. NULL sets `failed`. */
void *cs_document_take(cs_document *document, size_t bytes);
void cs_document_note(cs_document *document, const char *format, ...) CS_PRINTF(2, 3);

/* These append a node to `parent`, unless that is NULL. `name` is NULL in a list. Names and text
 * are copied, but an array's values are not. When memory runs out they set `failed` and return
 * NULL, so that a builder needs to check only once. */
cs_node *cs_add_node(cs_document *document, cs_node *parent, const char *name, cs_node_kind kind);
cs_node *cs_add_text(cs_document *document, cs_node *parent, const char *name, const char *text);
cs_node *cs_add_unusable(cs_document *document, cs_node *parent, const char *name,
                         const char *what);
cs_node *cs_add_number(cs_document *document, cs_node *parent, const char *name, double value);
cs_node *cs_add_integer(cs_document *document, cs_node *parent, const char *name, double value);
cs_node *cs_add_array(cs_document *document, cs_node *parent, const char *name, int rank,
                      const size_t *shape, const double *values);
/* Appends a node that has no parent yet. */
void cs_attach(cs_document *document, cs_node *parent, const char *name, cs_node *node);

/* NULL if `record` is NULL, is no record or has no such member. */
cs_node *cs_member(const cs_node *record, const char *name);
void cs_remove_member(cs_node *record, const char *name);

/* The root of a problem is a record with the keys of the file format. It may also be a solution,
 * whose problem is then read. Both readers report `failed` as an error, and may add notes. */
covsteer_code cs_problem_from_document(covsteer_problem **problem, cs_document *document,
                                       covsteer_error *error);
covsteer_code cs_solution_from_document(covsteer_solution **solution, cs_document *document,
                                        covsteer_error *error);
/* These fill an empty document, which then points to the object's arrays. */
covsteer_code cs_problem_to_document(cs_document *document, const covsteer_problem *problem,
                                     covsteer_error *error);
covsteer_code cs_solution_to_document(cs_document *document, const covsteer_solution *solution,
                                      covsteer_error *error);
/* Likewise, but the root is one member of the solution, or NULL. */
covsteer_code cs_solution_member(cs_document *document, const covsteer_solution *solution,
                                 const char *key, covsteer_error *error);

#endif
