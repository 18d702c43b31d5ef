#include "platform/subnormals.h"

#ifdef __x86_64__
#include <xmmintrin.h>

enum { FLUSH = 0x8040 }; /* flush to zero, and denormals are zero */

unsigned cs_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH);
    return mode;
}

void cs_restore_subnormals(unsigned mode) {
    _mm_setcsr((_mm_getcsr() & ~(unsigned)FLUSH) | (mode & FLUSH));
}
#else
unsigned cs_flush_subnormals(void) {
    return 0;
}

void cs_restore_subnormals(unsigned mode) {
    (void)mode;
}
#endif
