/* From a file, and changes to its keys, to a document. */
#ifndef CS_INPUT_H
#define CS_INPUT_H

#include "model/document.h"

/* "-" is standard input. Free the document whatever the outcome. */
covsteer_code cs_load_document(cs_document *document, const char *path, bool want_solution,
                               covsteer_error *error);
/* Applies "KEY=VALUE" changes to the document's problem. KEY may reach into measurement, an entry
 * of constraints or costs, or its by_stage. */
covsteer_code cs_override(cs_document *document, const char *const *changes, size_t count,
                          covsteer_error *error);
/* Hands over each line of the document's notes. */
void cs_tell_notes(const cs_document *document, void (*note)(const char *text, void *context),
                   void *context);

#endif
