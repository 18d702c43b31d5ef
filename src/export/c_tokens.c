#include "export/c_tokens.h"

static bool is_letter(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_';
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool cs_is_name(cs_token token) {
    return is_letter(*token.start);
}

static const char *past(const char *text, const char *mark) {
    const char *found = strstr(text, mark);
    return found ? found + strlen(mark) : text + strlen(text);
}

static const char *past_blanks(const char *text) {
    for (;;) {
        text += strspn(text, " \t\r\n\\");
        if (text[0] != '/' || (text[1] != '*' && text[1] != '/'))
            return text;
        text = past(text + 2, text[1] == '*' ? "*/" : "\n");
    }
}

cs_token cs_next_token(const char *text) {
    const char *start = past_blanks(text), *end = start + (*start != '\0');
    if (is_letter(*start) || is_digit(*start)) {
        while (is_letter(*end) || is_digit(*end) || (*end == '.' && is_digit(*start)))
            end++;
    } else if (*start == '"' || *start == '\'') {
        while (*end && *end != *start)
            end += *end == '\\' && end[1] ? 2 : 1;
        end += *end != '\0';
    } else if (*start == '-' && *end == '>') {
        end++;
    }
    return (cs_token){start, (size_t)(end - start)};
}

const char *cs_directive_end(const char *text) {
    while (*text && *text != '\n')
        if (text[0] == '/' && text[1] == '*')
            text = past(text + 2, "*/");
        else if (*text == '"')
            text = cs_token_end(cs_next_token(text));
        else
            text += *text == '\\' && text[1] ? 2 : 1;
    return text;
}

static bool is_one_of(cs_token token, const char *characters) {
    return token.length == 1 && strchr(characters, *token.start);
}

static cs_token next_code(const char *text) {
    cs_token token = cs_next_token(text);
    while (cs_token_is(token, "#"))
        token = cs_next_token(cs_directive_end(token.start));
    return token;
}

static cs_token code_after(cs_token token) {
    return next_code(cs_token_end(token));
}

/* The bracket that closes this one. Any other token closes itself. */
static cs_token closing(cs_token token) {
    for (int depth = 0; token.length; token = code_after(token)) {
        depth += is_one_of(token, "([{") - is_one_of(token, ")]}");
        if (depth <= 0)
            break;
    }
    return token;
}

static void add_name(cs_declaration *d, cs_token name) {
    if (cs_is_name(name) && !cs_token_starts(name, "__") && d->count < CS_MOST_DECLARED)
        d->names[d->count++] = name;
}

static void add_enumerators(cs_declaration *d, cs_token token) {
    for (; token.length && !cs_token_is(token, "}"); token = code_after(closing(token))) {
        if (cs_token_is(token, "{"))
            token = code_after(token), add_name(d, token);
        else if (cs_token_is(token, ","))
            add_name(d, code_after(token));
    }
}

static bool is_macro_call(cs_token name) {
    return strspn(name.start, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789") == name.length &&
           cs_token_is(code_after(name), "(");
}

/* Past the brackets of `extern "C" {`, and past stray semicolons. */
static cs_token first_of_declaration(const char *text) {
    cs_token token = next_code(text);
    while (is_one_of(token, "{};") || *token.start == '"' ||
           (cs_token_is(token, "extern") && *code_after(token).start == '"'))
        token = code_after(token);
    return token;
}

void cs_next_declaration(const char *text, cs_declaration *d) {
    cs_token token = first_of_declaration(text), before = {text, 0};
    d->first = token;
    d->count = 0;
    d->prototype = false;
    if (token.length && is_macro_call(token)) {
        add_name(d, code_after(code_after(token)));
        d->end = cs_token_end(closing(code_after(token)));
        return;
    }
    bool enumeration = false, value = false;
    for (; token.length && !cs_token_is(token, ";");
         before = closing(token), token = code_after(before)) {
        cs_token next = code_after(token);
        value = cs_token_is(token, "=") || (value && !cs_token_is(token, ","));
        if (value || cs_token_is(token, "_Static_assert"))
            continue;
        if (cs_token_is(token, "{") && cs_token_is(before, ")")) {
            token = closing(token);
            d->prototype = false;
            break;
        }
        if (cs_token_is(token, "enum")) {
            enumeration = true;
        } else if (cs_token_is(token, "{") && enumeration) {
            add_enumerators(d, token);
        } else if (cs_token_is(token, "(") && cs_token_is(next, "*")) { /* (*pointer)(...) */
            add_name(d, code_after(next));
        } else if (cs_token_is(next, "(")) {
            bool function = cs_is_name(token) && !cs_token_starts(token, "__") &&
                            !cs_token_is(code_after(next), "*") && !is_macro_call(token);
            if (function)
                add_name(d, token);
            d->prototype |= function;
        } else if (!cs_token_is(token, "struct") && !cs_token_is(token, "union") &&
                   (is_one_of(next, "[=,;{") || cs_token_is(next, "__attribute__")) &&
                   !(cs_token_is(next, "__attribute__") &&
                     !is_one_of(code_after(closing(code_after(next))), "=,;"))) {
            add_name(d, token);
        }
    }
    d->end = cs_token_end(token);
}
