#include "io/mat.h"

static _Thread_local bool complained;

#if MATIO_MAJOR_VERSION * 10000 + MATIO_MINOR_VERSION * 100 + MATIO_RELEASE_LEVEL >= 10527
typedef const char *log_text;
#else
typedef char *log_text;
#endif

static void on_message(int level, log_text message) {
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
