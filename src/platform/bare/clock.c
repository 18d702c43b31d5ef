#include "platform/bare/bare.h"

#include "platform/clock.h"

static double (*source)(void);

void cs_set_clock(double (*seconds)(void)) {
    source = seconds;
}

double cs_now(void) {
    return source ? source() : 0;
}
