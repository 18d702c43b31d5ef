/* Problem and solution files in MAT versions 4 to 7. Version 7.3 would fuzz HDF5, not our layer. */
#include "support.h"

#include "io/mat.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    bool hdf5 = size >= 128 && (data[124] == 2 || data[125] == 2);
    if (!cs_is_mat((const char *)data, size) || hdf5)
        return -1;
    fuzz_problem(fuzz_file(data, size));
    fuzz_solution(fuzz_file(data, size));
    return 0;
}
