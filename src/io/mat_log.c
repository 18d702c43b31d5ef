#include "io/mat.h"

static _Thread_local bool complained;

static void on_message(int level, char *message) {
    (void)message;
    complained |= (level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL)) != 0;
}

void cs_mat_listen(void) {
    Mat_LogInitFunc("covsteer", on_message);
    complained = false;
}

bool cs_mat_complained(void) {
    return complained;
}
