/* Problem files in JSON. */
#include "support.h"

#include "io/mat.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (cs_is_mat((const char *)data, size))
        return -1;
    fuzz_problem(fuzz_file(data, size));
    return 0;
}
