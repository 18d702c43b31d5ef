/* The words that files, the command and Python use. Each list follows its enumeration and ends with
 * NULL. */
#ifndef CS_NAMES_H
#define CS_NAMES_H

#include <stddef.h>

extern const char *const cs_terminal_names[];
extern const char *const cs_constraint_type_names[];
extern const char *const cs_cost_type_names[];
extern const char *const cs_part_names[];
extern const char *const cs_distribution_names[];
extern const char *const cs_allocation_names[];
extern const char *const cs_signal_names[];
extern const char *const cs_status_names[];
extern const char *const cs_form_names[];
extern const char *const cs_method_names[];
extern const char *const cs_kernel_names[];
extern const char *const cs_cause_names[];
extern const char *const cs_problem_key_names[];
/* Those that count among the loose variables of a MAT file. The list never grows: a stored
 * workspace may hold an unrelated variable of any other name. */
extern const char *const cs_workspace_key_names[];

const char *cs_term_type_name(int type);

/* The index of `word`, or -1. */
int cs_find_name(const char *const *names, const char *word);
/* The name that `word` is most likely a misspelling of, or NULL. `distance`, which may be NULL,
 * gets the edits between them, not counting case and punctuation. */
const char *cs_nearest_name(const char *const *names, const char *word, int *distance);
/* Writes "a, b or c". */
void cs_list_names(const char *const *names, char *text, size_t size);

#endif
