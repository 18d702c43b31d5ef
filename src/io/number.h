/* Doubles to and from decimal text, bit for bit and in any locale. */
#ifndef CS_NUMBER_H
#define CS_NUMBER_H

#include <stddef.h>

enum { CS_NUMBER_SIZE = 32 };

/* Writes few digits that read back as x, and returns their length. There is always a point or an
 * exponent, as in 1.0 or 1e-07, unless the text is NaN, Infinity or -Infinity. */
size_t cs_format_number(double x, char text[CS_NUMBER_SIZE]);
/* Reads a number in JSON's grammar, or one of those three words, from text that ends with a zero
 * byte. Returns its end, or NULL if there is none. */
const char *cs_parse_number(const char *text, double *x);

#endif
