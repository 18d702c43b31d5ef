/* What the readers and writers of problems and solutions share. */
#ifndef CS_SCHEMA_H
#define CS_SCHEMA_H

#include "model/field.h"
#include "model/update.h"

enum { CS_FORMAT = 1 };

/* The root, or the problem in it if it is a solution. */
cs_node *cs_problem_node(const cs_document *document);
/* Refuses a file of a later format. */
covsteer_code cs_read_format(const cs_field *root, covsteer_error *error);
covsteer_code cs_read_problem(covsteer_problem **problem, const cs_field *record,
                              covsteer_error *error);
/* A list of constraints, or of costs. */
covsteer_code cs_read_terms(covsteer_problem *problem, const cs_field *list, bool costs,
                            covsteer_error *error);
covsteer_code cs_read_measurement(covsteer_problem *problem, const cs_field *record,
                                  covsteer_error *error);
/* The record's `stages`, up to `end`. Leaves the range alone if there are none. */
covsteer_code cs_read_stages(const cs_field *record, int end, int *first, int *last,
                             covsteer_error *error);

/* Refuses a record with a key that the term's type lacks, or whose type, signal, stages, part or
 * distribution are not the term's. It may leave any out. */
covsteer_code cs_check_same_term(const cs_field *record, const cs_term *c, covsteer_error *error);
/* A slot's numbers, in the shape that the term has. */
covsteer_code cs_read_slot(const cs_field *field, const cs_term *c, cs_slot slot,
                           const double **values, covsteer_error *error);

/* The changes that a document of new values asks for. They last as long as it does. */
typedef struct {
    cs_change *items;
    size_t count;
} cs_changes;
covsteer_code cs_read_changes(const covsteer_problem *p, cs_document *document, cs_changes *changes,
                              covsteer_error *error);

/* A number that is in no list. MATLAB's are 1 x 1. */
bool cs_is_bare_number(const cs_field *field);
/* Where a key's default is zero or it may be singular, this stands for zeros of its size. */
bool cs_is_bare_zero(const cs_field *field);
covsteer_code cs_repeat_number(const cs_field *field, size_t count, const double **values,
                               covsteer_error *error);
/* The entries of a list, one after another. A refusal names the entry. */
covsteer_code cs_read_entries(const cs_field *list, cs_shape each, const double **values,
                              covsteer_error *error);

void cs_write_problem(cs_document *document, cs_node *record, const covsteer_problem *problem);
/* With `vector`, the shape's one column is left out. The first returns the rank. */
int cs_extents(cs_shape shape, bool vector, size_t extents[CS_MAX_RANK]);
cs_node *cs_write_array(cs_document *document, cs_node *parent, const char *name, cs_shape shape,
                        bool vector, const double *values);
/* A solution's array as a file has it. */
const char *cs_array_name(covsteer_array item);
int cs_array_extents(const covsteer_solution *solution, covsteer_array item,
                     size_t extents[CS_MAX_RANK]);

#endif
