/* Solved problems, for the tests of what uses a solution. */
#ifndef TESTS_SUPPORT_SOLUTION_H
#define TESTS_SUPPORT_SOLUTION_H

#include "model/solution.h"
#include "support.h"

/* A copy of the solver's answer, to be freed. Frees the problem. */
covsteer_solution *solution_of(covsteer_problem *problem, covsteer_form form);
/* The arguments after the form are those of example_problem. */
#define example_solution(form, ...) solution_of(example_problem(__VA_ARGS__), form)

/* The value that this share of them exceed. Sorts them. */
double sorted_percentile(double *values, size_t count, double share);

/* Changes for planar: a free end, references, uneven steps and a sensor with a prior. */
#define TRACKING                                                                                   \
    "terminal=free", "T=6", "dt=[0.1,0.1,0.2,0.4,0.4,0.8]",                                        \
        "A=[[0,0,1,0],[0,0,0,1],[0,0,0,0],[0,0,0,0]]", "B=[[0,0],[0,0],[1,0],[0,1]]",              \
        "Q=[[2,1,0,0],[1,2,0,0],[0,0,0,0],[0,0,0,0]]",                                             \
        "Q_T=[[9,0,0,0],[0,9,0,0],[0,0,0,0],[0,0,0,0]]", "x_ref=[-8,2,0,50]", "u_ref=[0.5,0]",     \
        "c=[0,0,0,0.3]",                                                                           \
        ("measurement={\"C\":[[1,0,0,0],[1,1,0,0]],\"V\":[[0.02,0.01],[0.01,0.03]],\"stages\":[1," \
         "4],"                                                                                     \
         "\"error_0\":[[0.04,0.02,0,0],[0.02,0.05,0,0],[0,0,0.01,0],[0,0,0,0]]}")

/* Changes for two_state: a short plant with a drift, in which everything varies in time. */
#define VARYING_PLANT                                                                              \
    "T=4", "A=[[[1,0.5],[0,1]],[[1.2,0.3],[0,0.9]],[[1,1],[0.1,1]],[[0.8,0.4],[0,1.1]]]",          \
        "B=[[[0],[1]],[[0.2],[1]],[[0],[0.7]],[[0.1],[1]]]", "c=[[1,0],[0,1],[2,0],[0,-1]]",       \
        "Q=[[0.2,0.1],[0.1,0.3]]"

#endif
