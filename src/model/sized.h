/* Public structs that start with `size`, which may come from an older or a newer header.
 *
 * A struct grows at its end only, and past its former sizeof: an older caller's tail padding holds
 * anything. */
#ifndef CS_SIZED_H
#define CS_SIZED_H

#include "covsteer_export.h"
#include "covsteer_io.h"

/* The sizeof that `type` had when `member` was its last. */
#define CS_SIZE_THROUGH(type, member)                                                              \
    ((offsetof(type, member) + sizeof(((type *)0)->member) + _Alignof(type) - 1) /                 \
     _Alignof(type) * _Alignof(type))

/* Each struct's size in its first release. An entry never changes. */
// clang-format off
#define CS_FIRST_SIZE(object) _Generic((object), \
    covsteer_constraint: CS_SIZE_THROUGH(covsteer_constraint, risk), \
    covsteer_cost: CS_SIZE_THROUGH(covsteer_cost, any_distribution), \
    covsteer_measurement: CS_SIZE_THROUGH(covsteer_measurement, error_0), \
    covsteer_dynamics: CS_SIZE_THROUGH(covsteer_dynamics, context), \
    covsteer_settings: CS_SIZE_THROUGH(covsteer_settings, context), \
    covsteer_verification: CS_SIZE_THROUGH(covsteer_verification, message), \
    covsteer_simulation_settings: CS_SIZE_THROUGH(covsteer_simulation_settings, context), \
    covsteer_load_options: CS_SIZE_THROUGH(covsteer_load_options, context), \
    covsteer_save_options: CS_SIZE_THROUGH(covsteer_save_options, mat_version), \
    covsteer_codegen_settings: CS_SIZE_THROUGH(covsteer_codegen_settings, single_precision), \
    covsteer_plot_settings: CS_SIZE_THROUGH(covsteer_plot_settings, title))
// clang-format on

/* Refuses a caller's struct whose size is below `first`, or too large to be a sizeof. */
covsteer_code cs_check_size(const char *key, const void *theirs, size_t first,
                            covsteer_error *error);

/* Fills the library's struct of `known` bytes from the caller's, or from nothing if that is NULL.
 * Members that the caller lacks are zero. Those that the library lacks must be. */
covsteer_code cs_read_sized(const char *key, const void *theirs, size_t first, void *ours,
                            size_t known, covsteer_error *error);
#define CS_READ_SIZED(key, theirs, ours, error)                                                    \
    cs_read_sized(key, theirs, CS_FIRST_SIZE(*(ours)), ours, sizeof *(ours), error)

/* Fills the caller's struct, which has passed cs_check_size, and keeps its `size`. Members that the
 * library lacks become zero. */
void cs_write_sized(const void *ours, size_t known, void *theirs);

#endif
