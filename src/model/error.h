#ifndef CS_ERROR_H
#define CS_ERROR_H

#include "covsteer.h"
#include "platform/compiler.h"

/* Fills `error`, if there is one, with "key: text", or the text alone when `key` is "". */
void cs_describe(covsteer_error *error, const char *key, const char *format, ...) CS_PRINTF(3, 4);

#define cs_refuse(error, ...) (cs_describe(error, __VA_ARGS__), COVSTEER_ERROR_INPUT)
#define cs_fail(error, ...) (cs_describe(error, "", __VA_ARGS__), COVSTEER_ERROR_SYSTEM)
#define cs_out_of_memory(error) cs_fail(error, "out of memory")

/* Returns from the calling function unless `call` gives COVSTEER_OK. */
#define CS_TRY(call)                                                                               \
    do {                                                                                           \
        covsteer_code cs_code_ = (call);                                                           \
        if (cs_code_ != COVSTEER_OK)                                                               \
            return cs_code_;                                                                       \
    } while (0)

#endif
