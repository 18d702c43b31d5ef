#include "model/names.h"

#include "model/term.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

const char *const cs_terminal_names[] = {"hard", "soft", "exact", "free", NULL};
const char *const cs_constraint_type_names[] = {"halfspace", "norm",     "covariance", "mean",
                                                "cone",      "obstacle", NULL};
const char *const cs_cost_type_names[] = {"quadratic", "norm", "linear", NULL};
const char *const cs_part_names[] = {"all", "mean", "covariance", NULL};
const char *const cs_distribution_names[] = {"gaussian", "any", NULL};
const char *const cs_allocation_names[] = {"even", "optimal", NULL};
const char *const cs_signal_names[] = {"state", "input", "both", NULL};
const char *const cs_status_names[] = {"optimal", "stationary", "infeasible", "inaccurate", NULL};
const char *const cs_form_names[] = {"default", "state", "disturbance", "history", NULL};
const char *const cs_method_names[] = {"dual", "ccp", NULL};
const char *const cs_kernel_names[] = {"auto", "portable", "avx2", "avx512", "neon", NULL};
const char *const cs_cause_names[] = {"none",        "mean",     "covariance", "budget",
                                      "constraints", "obstacle", NULL};
#define WORKSPACE_KEYS                                                                             \
    "A", "B", "W", "c", "Q", "R", "mu_0", "Sigma_0", "mu_d", "Sigma_d", "rho", "weight", "dt",     \
        "T", "D", "V", "terminal", "gamma", "constraints", "description", "state_names",           \
        "input_names", "format"
const char *const cs_workspace_key_names[] = {WORKSPACE_KEYS, NULL};
const char *const cs_problem_key_names[] = {WORKSPACE_KEYS, "x_ref", "u_ref",    "Q_T", "costs",
                                            "measurement",  "guess", "dynamics", NULL};

const char *cs_term_type_name(int type) {
    return type < CS_FIRST_COST ? cs_constraint_type_names[type == CS_POLYTOPE ? CS_BALL : type]
                                : cs_cost_type_names[type - CS_FIRST_COST];
}

int cs_find_name(const char *const *names, const char *word) {
    for (int i = 0; names[i]; i++)
        if (names[i][0] == word[0] && strcmp(names[i], word) == 0)
            return i;
    return -1;
}

enum { LONGEST = 32 };

/* Lower case, without spaces and punctuation. */
static int fold(const char *word, char *folded) {
    int length = 0;
    for (; *word && length < LONGEST; word++)
        if (!strchr("_- .", *word))
            folded[length++] = (char)(*word >= 'A' && *word <= 'Z' ? *word - 'A' + 'a' : *word);
    return length;
}

static int least(int a, int b) {
    return a < b ? a : b;
}

/* Insertions, deletions, replacements and swaps of neighbours. */
static int edits(const char *a, int a_length, const char *b, int b_length) {
    int d[LONGEST + 1][LONGEST + 1] = {{0}};
    for (int i = 0; i <= a_length; i++)
        for (int j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                d[i][j] = i + j;
                continue;
            }
            d[i][j] = least(least(d[i - 1][j], d[i][j - 1]) + 1,
                            d[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                d[i][j] = least(d[i][j], d[i - 2][j - 2] + 1);
        }
    return d[a_length][b_length];
}

/* What other papers call the keys. */
static const char *synonym(const char *word, int length) {
    static const char *const pairs[][2] = {{"n", "T"},
                                           {"horizon", "T"},
                                           {"muf", "mu_d"},
                                           {"mut", "mu_d"},
                                           {"mun", "mu_d"},
                                           {"x0", "mu_0"},
                                           {"mui", "mu_0"},
                                           {"sigmaf", "Sigma_d"},
                                           {"sigmat", "Sigma_d"},
                                           {"sigman", "Sigma_d"},
                                           {"p0", "Sigma_0"},
                                           {"pf", "Sigma_d"},
                                           {"qf", "Q_T"},
                                           {"qn", "Q_T"},
                                           {"sensor", "measurement"},
                                           {"ts", "dt"}};
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++)
        if (strlen(pairs[i][0]) == (size_t)length && memcmp(pairs[i][0], word, (size_t)length) == 0)
            return pairs[i][1];
    return NULL;
}

const char *cs_nearest_name(const char *const *names, const char *word, int *distance) {
    char a[LONGEST], b[LONGEST];
    int a_length = fold(word, a), best = 1;
    bool keys = names == cs_problem_key_names || names == cs_workspace_key_names;
    const char *nearest = keys ? synonym(a, a_length) : NULL;
    if (nearest && cs_find_name(names, nearest) < 0)
        nearest = NULL;
    for (int i = 0; names[i]; i++) {
        int b_length = fold(names[i], b), found = edits(a, a_length, b, b_length);
        bool close = 2 * found <= least(a_length, b_length) ||
                     (b_length == 1 && found == 1 && a_length == 2);
        if (close && (!nearest || found < best)) {
            nearest = names[i];
            best = found;
        }
    }
    if (distance)
        *distance = best;
    return nearest;
}

void cs_list_names(const char *const *names, char *text, size_t size) {
    size_t used = 0;
    for (int i = 0; names[i] && used < size; i++)
        used += (size_t)snprintf(text + used, size - used, "%s%s",
                                 i == 0         ? ""
                                 : names[i + 1] ? ", "
                                                : " or ",
                                 names[i]);
}
