/* Enough of C's grammar to find what the project's own files declare. Macros are not expanded. */
#ifndef CS_C_TOKENS_H
#define CS_C_TOKENS_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* A name, a number, a literal, -> or any other character. Its length is 0 at the end of the text.
 */
typedef struct {
    const char *start;
    size_t length;
} cs_token;

static inline const char *cs_token_end(cs_token token) {
    return token.start + token.length;
}
static inline bool cs_same_token(cs_token a, cs_token b) {
    return a.length == b.length && !memcmp(a.start, b.start, a.length);
}
static inline bool cs_token_is(cs_token token, const char *text) {
    return cs_same_token(token, (cs_token){text, strlen(text)});
}
static inline bool cs_token_starts(cs_token token, const char *text) {
    return token.length >= strlen(text) && !memcmp(token.start, text, strlen(text));
}
bool cs_is_name(cs_token token);

/* The first token from `text` on, past space and comments. */
cs_token cs_next_token(const char *text);
static inline cs_token cs_token_after(cs_token token) {
    return cs_next_token(cs_token_end(token));
}
/* The end of the line of a directive, with its continuations. */
const char *cs_directive_end(const char *text);

enum { CS_MOST_DECLARED = 64 };

/* A declaration or a function at file scope, or a call of a macro there. */
typedef struct {
    cs_token first; /* of length 0 if there are no more */
    const char *end;
    bool prototype; /* of functions, without a body */
    int count;
    cs_token names[CS_MOST_DECLARED]; /* with tags, enumerators and a macro's first argument */
} cs_declaration;

/* The first one from `text` on, past any directives. */
void cs_next_declaration(const char *text, cs_declaration *declaration);

#endif
