#include "io/text.h"

#include "model/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Windows has no iconv, and these few encodings are simple. */
typedef struct {
    size_t unit; /* in bytes */
    bool big_endian, latin, windows;
} encoding;

enum {
    HIGH_HALF = 0xD800,
    LOW_HALF = 0xDC00,
    PAST_HALVES = 0xE000,
    PLANE = 0x10000,
    LAST = 0x10FFFF
};

/* Where it differs from ISO-8859-1: the bytes from 0x80 on, with 0 for those it leaves out. */
static const uint16_t WINDOWS_1252[32] = {
    0x20AC, 0x0000, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
    0x2039, 0x0152, 0x0000, 0x017D, 0x0000, 0x0000, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
    0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0x0000, 0x017E, 0x0178};

static encoding encoding_named(const char *name) {
    return (encoding){strstr(name, "-32")   ? 4
                      : strstr(name, "-16") ? 2
                                            : 1,
                      strstr(name, "BE"), strstr(name, "8859"), strstr(name, "1252")};
}

static uint32_t read_unit(encoding e, const unsigned char *at) {
    uint32_t value = 0;
    for (size_t i = 0; i < e.unit; i++)
        value |= (uint32_t)at[i] << 8 * (e.big_endian ? e.unit - 1 - i : i);
    return value;
}

static unsigned char *write_unit(encoding e, uint32_t value, unsigned char *at) {
    for (size_t i = 0; i < e.unit; i++)
        *at++ = (unsigned char)(value >> 8 * (e.big_endian ? e.unit - 1 - i : i));
    return at;
}

static size_t utf8_length(uint32_t c) {
    return c < 0x80 ? 1 : c < 0x800 ? 2 : c < PLANE ? 3 : 4;
}

/* Returns the bytes that the character takes, or 0 if they are not valid. */
static size_t decode(encoding e, const unsigned char *at, size_t left, uint32_t *c) {
    if (left < e.unit)
        return 0;
    size_t length = e.unit;
    *c = read_unit(e, at);
    if (e.unit == 2 && *c >= HIGH_HALF && *c < LOW_HALF && left >= 4) {
        uint32_t low = read_unit(e, at + 2);
        if (low < LOW_HALF || low >= PAST_HALVES)
            return 0;
        *c = PLANE + ((*c - HIGH_HALF) << 10) + (low - LOW_HALF);
        length = 4;
    } else if (e.windows) {
        if (*c >= 0x80 && *c < 0xA0 && !(*c = WINDOWS_1252[*c - 0x80]))
            return 0;
    } else if (e.unit == 1 && !e.latin && *c >= 0x80) {
        length = *c >= 0xF0 ? 4 : *c >= 0xE0 ? 3 : 2;
        if (*c < 0xC0 || *c >= 0xF8 || length > left)
            return 0;
        *c &= 0x7FU >> length;
        for (size_t i = 1; i < length; i++) {
            if ((at[i] & 0xC0) != 0x80)
                return 0;
            *c = *c << 6 | (at[i] & 0x3F);
        }
        if (utf8_length(*c) != length)
            return 0;
    }
    return *c > LAST || (*c >= HIGH_HALF && *c < PAST_HALVES) ? 0 : length;
}

static unsigned char *encode(encoding e, uint32_t c, unsigned char *at) {
    if (e.unit == 2 && c >= PLANE)
        return write_unit(e, LOW_HALF + (c & 0x3FF),
                          write_unit(e, HIGH_HALF + ((c - PLANE) >> 10), at));
    if (e.unit > 1 || c < 0x80)
        return write_unit(e, c, at);
    size_t length = utf8_length(c);
    for (size_t i = length - 1; i > 0; i--, c >>= 6)
        at[i] = (unsigned char)(0x80 | (c & 0x3F));
    at[0] = (unsigned char)(0xFF00U >> length | c);
    return at + length;
}

covsteer_code cs_recode(const char *from, const char *to, const void *bytes, size_t size,
                        cs_buffer *out, covsteer_error *error) {
    *out = (cs_buffer){0};
    encoding source = encoding_named(from), target = encoding_named(to);
    unsigned char *start = malloc((target.unit == 4 ? 4 : 3) * size + 1), *end = start;
    if (!start)
        return cs_out_of_memory(error);
    for (size_t at = 0, length; at < size; at += length) {
        uint32_t c = 0;
        if (!(length = decode(source, (const unsigned char *)bytes + at, size - at, &c))) {
            free(start);
            return cs_refuse(error, "", "byte %zu is not valid %s; save the text as UTF-8", at + 1,
                             from);
        }
        end = encode(target, c, end);
    }
    *end = '\0';
    *out = (cs_buffer){(char *)start, (size_t)(end - start)};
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
