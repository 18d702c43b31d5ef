/* JSON to and from a document. */
#ifndef CS_JSON_H
#define CS_JSON_H

#include "model/document.h"

#include <stdio.h>

/* Parses one value, in any usual encoding, into a node without a parent. `bytes` is followed by a
 * zero byte. */
covsteer_code cs_json_read(cs_document *document, const char *bytes, size_t size, cs_node **value,
                           covsteer_error *error);
/* Failures show in ferror. */
void cs_json_write(FILE *file, const cs_node *value);

#endif
