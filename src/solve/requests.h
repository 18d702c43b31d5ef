/* A solver's settings and updates, as Python and MATLAB give them: a record of named values. */
#ifndef CS_REQUESTS_H
#define CS_REQUESTS_H

#include "model/document.h"

/* A setting that is left out stays as it is. */
covsteer_code cs_read_settings(cs_document *document, covsteer_settings *settings,
                               covsteer_error *error);
/* Applies all the keys or, when one is refused, none. */
covsteer_code cs_update_from_document(covsteer_solver *solver, cs_document *document,
                                      covsteer_error *error);

#endif
