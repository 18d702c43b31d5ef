/* What the readers and writers of problems and solutions share. */
#ifndef CS_SCHEMA_H
#define CS_SCHEMA_H

#include "model/field.h"
#include "model/problem.h"

enum { CS_FORMAT = 1 };

/* The root, or the problem in it if it is a solution. */
cs_node *cs_problem_node(const cs_document *document);
/* Refuses a file of a later format. */
covsteer_code cs_read_format(const cs_field *root, covsteer_error *error);
covsteer_code cs_read_problem(covsteer_problem **problem, const cs_field *record,
                              covsteer_error *error);
covsteer_code cs_read_constraints(covsteer_problem *problem, const cs_field *list,
                                  covsteer_error *error);

void cs_write_problem(cs_document *document, cs_node *record, const covsteer_problem *problem);
/* With `vector`, the shape's one column is left out. */
cs_node *cs_write_array(cs_document *document, cs_node *parent, const char *name, cs_shape shape,
                        bool vector, const double *values);

/* A constraint's members, which go by other names in each type. */
static inline const char *cs_matrix_name(covsteer_constraint_type type) {
    return type == COVSTEER_HALFSPACE ? "a" : "C";
}
static inline const char *cs_bound_name(covsteer_constraint_type type) {
    return type == COVSTEER_HALFSPACE ? "b" : type == COVSTEER_WAYPOINT ? "value" : "bound";
}
static inline bool cs_has_risk(covsteer_constraint_type type) {
    return type == COVSTEER_HALFSPACE || type == COVSTEER_NORM;
}
static inline cs_shape cs_bound_shape(covsteer_constraint_type type, int rows) {
    return (cs_shape){.rows = type == COVSTEER_NORM ? 1 : (size_t)rows,
                      .cols = type == COVSTEER_COVARIANCE_BOUND ? (size_t)rows : 1};
}

#endif
