#include "model/sized.h"

#include "model/error.h"

#include <string.h>

/* No struct will reach this size, so a larger one was never set. */
enum { LARGEST_SIZE = 4096 };

static size_t size_of(const void *object) {
    return *(const size_t *)object;
}

/* Copies the members after `size` that both structs have, and zeroes the rest of `to`. */
static void copy_members(const void *from, size_t from_size, void *to, size_t to_size) {
    size_t shared = from_size < to_size ? from_size : to_size, head = sizeof(size_t);
    memcpy((char *)to + head, (const char *)from + head, shared - head);
    memset((char *)to + shared, 0, to_size - shared);
}

covsteer_code cs_check_size(const char *key, const void *theirs, size_t first,
                            covsteer_error *error) {
    size_t size = size_of(theirs);
    if (size < first || size > LARGEST_SIZE)
        return cs_refuse(error, key, "size is %zu; set it to the sizeof the struct", size);
    return COVSTEER_OK;
}

covsteer_code cs_read_sized(const char *key, const void *theirs, size_t first, void *ours,
                            size_t known, covsteer_error *error) {
    memset(ours, 0, known);
    *(size_t *)ours = known;
    if (!theirs)
        return COVSTEER_OK;
    CS_TRY(cs_check_size(key, theirs, first, error));
    for (size_t i = known; i < size_of(theirs); i++)
        if (((const char *)theirs)[i])
            return cs_refuse(error, key, "uses members that version %s does not have",
                             COVSTEER_VERSION);
    copy_members(theirs, size_of(theirs), ours, known);
    return COVSTEER_OK;
}

void cs_write_sized(const void *ours, size_t known, void *theirs) {
    copy_members(ours, known, theirs, size_of(theirs));
}
