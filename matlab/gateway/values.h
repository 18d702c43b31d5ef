/* MATLAB's values to and from a document. */
#ifndef GATEWAY_VALUES_H
#define GATEWAY_VALUES_H

#include "model/document.h"

#include <mex.h>

/* A node without a parent. `value` may be NULL, as an unset field is. */
cs_node *node_from_value(cs_document *document, const mxArray *value);
mxArray *value_from_node(const cs_node *node);

#endif
