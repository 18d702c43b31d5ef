/* Text encodings. */
#ifndef CS_TEXT_H
#define CS_TEXT_H

#include "covsteer.h"

/* On the heap, and followed by a zero byte. */
typedef struct {
    char *bytes;
    size_t size;
} cs_buffer;

/* Between UTF-8, UTF-16LE, UTF-16BE, UTF-32LE and UTF-32BE, or from ISO-8859-1 or WINDOWS-1252.
 * COVSTEER_ERROR_INPUT if the bytes are not valid in `from`. */
covsteer_code cs_recode(const char *from, const char *to, const void *bytes, size_t size,
                        cs_buffer *out, covsteer_error *error);
/* The encoding of JSON text, from its byte-order mark or its zero bytes, or NULL for UTF-8. `mark`
 * gets the length of the mark. */
const char *cs_detect_encoding(const char *bytes, size_t size, size_t *mark);

#endif
