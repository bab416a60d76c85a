#ifndef LABM_SYSTEM_H
#define LABM_SYSTEM_H

/* Bytes of memory: what is free where the system says so simply, and otherwise
 * all that is fitted. It is 0 if the system does not say. */
double system_memory(void);

#endif
