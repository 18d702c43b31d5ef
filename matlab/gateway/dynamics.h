/* A function handle as the model of a nonlinear plant. */
#ifndef GATEWAY_DYNAMICS_H
#define GATEWAY_DYNAMICS_H

#include "model/document.h"

#include <mex.h>

typedef struct {
    mxArray *handle; /* NULL for a linear plant */
    size_t n, m;
    char failure[256]; /* why its last call failed, or "" */
} gateway_model;

/* If the problem has a handle as its dynamics, takes that out of the document and into `model`,
 * which must then stay where it is. */
covsteer_code take_model(const mxArray *problem, cs_document *document, gateway_model *model,
                         covsteer_error *error);
covsteer_code attach_model(covsteer_problem *problem, gateway_model *model, covsteer_error *error);
/* Adds what MATLAB said to the error of a solve. */
void explain_model(gateway_model *model, covsteer_error *error);
void free_model(gateway_model *model);

#endif
