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

covsteer_code cs_check_size(const char *key, const void *given, size_t known,
                            covsteer_error *error) {
    size_t size = *(const size_t *)given;
    if (size < known || size > 4096)
        return cs_refuse(error, key, "size is %zu; set it to the sizeof the struct", size);
    for (size_t i = known; i < size; i++)
        if (((const char *)given)[i])
            return cs_refuse(error, key, "uses members that version %s does not have",
                             COVSTEER_VERSION);
    return COVSTEER_OK;
}
