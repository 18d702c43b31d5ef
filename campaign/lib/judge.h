/* Solves a draft and holds the answer against covsteer_verify and against what is known. */
#ifndef JUDGE_H
#define JUDGE_H

#include "draft.h"

typedef enum {
    VERDICT_OPTIMAL,
    VERDICT_INFEASIBLE,
    VERDICT_STATIONARY, /* of a soft or exact target */
    VERDICT_INACCURATE,
    VERDICT_WRONG_OPTIMAL,
    VERDICT_WRONG_INFEASIBLE,
    VERDICT_FAILED, /* an error, a crash or a hang */
    VERDICT_COUNT
} verdict;

typedef struct {
    verdict verdict;
    int iterations;
    double objective, seconds;
    char reason[600]; /* of any verdict but the first two */
} judgement;

const char *verdict_name(verdict v);
judgement judge(const draft *d);
/* In a child process, so that a crash or a hang is a verdict too. */
judgement judge_apart(const draft *d, unsigned time_limit);

#endif
