/* Reading the members of a document's records, in every shape that has one meaning. */
#ifndef CS_FIELD_H
#define CS_FIELD_H

#include "model/document.h"

/* A member of a record, which need not be there. */
typedef struct {
    cs_document *document;
    const cs_node *node; /* or NULL */
    char key[64];        /* its path, for messages */
} cs_field;

cs_field cs_root_field(cs_document *document, const cs_node *node);
cs_field cs_subfield(const cs_field *record, const char *name);
cs_field cs_item_field(const cs_field *list, const cs_node *item, int index);
/* It is there, and neither null nor empty. */
bool cs_is_given(const cs_field *field);
/* The first of a list of records. One record is a list of one. Go on with cs_next_record. */
const cs_node *cs_first_record(const cs_field *list);
const cs_node *cs_next_record(const cs_field *list, const cs_node *item);

covsteer_code cs_need_record(const cs_field *field, covsteer_error *error);
/* Refuses a member whose name is not among `names`, or is there twice. */
covsteer_code cs_check_members(const cs_field *record, const char *const *names,
                               covsteer_error *error);
covsteer_code cs_read_text(const cs_field *field, const char **text, covsteer_error *error);
covsteer_code cs_read_choice(const cs_field *field, const char *const *names, int *index,
                             covsteer_error *error);
/* A choice that is left out keeps the value in `index`. */
covsteer_code cs_read_optional_choice(const cs_field *record, const char *name,
                                      const char *const *names, int *index, covsteer_error *error);
/* Null gives NaN. */
covsteer_code cs_read_number(const cs_field *field, double *value, covsteer_error *error);
covsteer_code cs_read_integer(const cs_field *field, int least, int most, int *value,
                              covsteer_error *error);
/* Gathers nested lists of numbers and arrays into one array node. */
covsteer_code cs_read_numbers(const cs_field *field, cs_node *array, covsteer_error *error);

/* A matrix or vector (cols 1), with up to two indices of time in front. */
typedef struct {
    int time_axes;
    size_t time[2], rows, cols;
} cs_shape;

/* Whether `array` can be read as `shape`, with time first or last. Extents of 1 do not matter. */
bool cs_fits(const cs_node *array, cs_shape shape);
/* The values of an array that fits, with time first. */
covsteer_code cs_arrange(const cs_field *field, const cs_node *array, cs_shape shape,
                         const double **values, covsteer_error *error);
/* The same for an array that is `shape` once, or for each of `stages`, with a refusal otherwise. */
covsteer_code cs_arrange_staged(const cs_field *field, const cs_node *array, cs_shape shape,
                                size_t stages, const double **values, covsteer_error *error);
/* All of the above in one, with a refusal if the field does not fit. */
covsteer_code cs_read_array(const cs_field *field, cs_shape shape, const double **values,
                            covsteer_error *error);

typedef struct {
    char text[96];
} cs_shape_text;

/* As in "2 x 3", "a list of 4 numbers" or "one number". */
cs_shape_text cs_describe_array(const cs_node *array);
cs_shape_text cs_describe_shape(cs_shape shape);

#endif
