#include "model/error.h"

#include <stdarg.h>
#include <stdio.h>

void cs_describe(covsteer_error *error, const char *key, const char *format, ...) {
    if (!error)
        return;
    (void)snprintf(error->key, sizeof error->key, "%s", key);
    int used = *key ? snprintf(error->message, sizeof error->message, "%.63s: ", key) : 0;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->message + used, sizeof error->message - (size_t)used, format, arguments);
    va_end(arguments);
}
