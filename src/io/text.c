#include "io/text.h"

#include "model/error.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

covsteer_code cs_recode(const char *from, const char *to, const void *bytes, size_t size,
                        cs_buffer *out, covsteer_error *error) {
    *out = (cs_buffer){0};
    iconv_t converter = iconv_open(to, from);
    if ((intptr_t)converter == -1)
        return cs_fail(error, "cannot convert text from %s: %s", from, strerror(errno));
    size_t left = size, room = 3 * size;
    char *in = (char *)bytes, *start = malloc(room + 1), *end = start;
    bool valid = start && iconv(converter, &in, &left, &end, &room) != (size_t)-1;
    iconv_close(converter);
    if (!start)
        return cs_out_of_memory(error);
    if (!valid) {
        free(start);
        return cs_refuse(error, "", "byte %zu is not valid %s; save the text as UTF-8",
                         size - left + 1, from);
    }
    *end = '\0';
    *out = (cs_buffer){start, (size_t)(end - start)};
    return COVSTEER_OK;
}

const char *cs_detect_encoding(const char *bytes, size_t size, size_t *mark) {
    static const struct {
        const char *name, *mark;
        size_t length;
        unsigned zeros; /* which of the first four bytes are zero in unmarked ASCII */
    } encodings[] = {{"UTF-32LE", "\xFF\xFE\0\0", 4, 0xE},
                     {"UTF-32BE", "\0\0\xFE\xFF", 4, 0x7},
                     {"UTF-16LE", "\xFF\xFE", 2, 0xA},
                     {"UTF-16BE", "\xFE\xFF", 2, 0x5},
                     {NULL, "\xEF\xBB\xBF", 3, 0}};
    unsigned zeros = 0;
    for (size_t i = 0; i < 4 && i < size; i++)
        zeros |= (unsigned)!bytes[i] << i;
    const char *unmarked = NULL;
    for (size_t i = 0; i < sizeof encodings / sizeof *encodings; i++) {
        *mark = encodings[i].length;
        if (size >= *mark && memcmp(bytes, encodings[i].mark, *mark) == 0)
            return encodings[i].name;
        if (zeros == encodings[i].zeros)
            unmarked = encodings[i].name;
    }
    *mark = 0;
    return unmarked;
}
