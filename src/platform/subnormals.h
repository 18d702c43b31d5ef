#ifndef CS_SUBNORMALS_H
#define CS_SUBNORMALS_H

/* Long stable products decay through the subnormal numbers, which many processors handle a hundred
 * times slower. These treat them as zero on this thread, and put the mode back. */
unsigned cs_flush_subnormals(void);
void cs_restore_subnormals(unsigned mode);

#endif
