/* Usage: slice SEEDS
 * Solves and verifies that many of each family of the campaign, in this process. Fails on a wrong
 * or refused answer, or if more than one in 200 is inaccurate. */
#include "lib/families.h"
#include "lib/judge.h"

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    int seeds = argc == 2 ? (int)strtol(argv[1], NULL, 10) : 0, inaccurate = 0, wrong = 0;
    for (int family = 0; family < family_count(); family++)
        for (int seed = 0; seed < seeds; seed++) {
            draft d = family_draw(family, seed);
            judgement j = judge(&d);
            draft_clear(&d);
            inaccurate += j.verdict == VERDICT_INACCURATE;
            wrong += j.verdict > VERDICT_INACCURATE;
            if (j.verdict >= VERDICT_INACCURATE)
                printf("%s %d: %s: %s\n", family_name(family), seed, verdict_name(j.verdict),
                       j.reason);
        }
    int problems = seeds * family_count();
    printf("%d problems: %d inaccurate, %d wrong or refused\n", problems, inaccurate, wrong);
    return problems <= 0 || wrong > 0 || 200 * inaccurate > problems;
}
