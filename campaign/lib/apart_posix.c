#include "judge.h"

#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

judgement judge_apart(const draft *d, unsigned time_limit) {
    judgement j = {.verdict = VERDICT_FAILED, .objective = NAN, .reason = "no child process"};
    int ends[2], state = 0;
    if (pipe(ends))
        return j;
    pid_t child = fork();
    if (child == 0) {
        alarm(time_limit);
        j = judge(d);
        _exit(write(ends[1], &j, sizeof j) != (ssize_t)sizeof j);
    }
    close(ends[1]);
    if (child > 0) {
        bool answered = read(ends[0], &j, sizeof j) == (ssize_t)sizeof j;
        waitpid(child, &state, 0);
        int signal = WIFSIGNALED(state) ? WTERMSIG(state) : 0;
        if (!answered && signal == SIGALRM)
            (void)snprintf(j.reason, sizeof j.reason, "hang: over the time limit");
        else if (!answered)
            (void)snprintf(j.reason, sizeof j.reason, "crash: %s",
                           signal ? strsignal(signal) : "exit");
    }
    close(ends[0]);
    return j;
}
