// Huge pages for PETSc's large allocations. They spare most page faults and misses of address translation.
#ifndef VETCH_SIM_RUN_PAGES_H
#define VETCH_SIM_RUN_PAGES_H

#include <stdbool.h>

#include "compat.h"

// Turns the request on, or off again. It holds for the whole process, so only VetchMain() may make it.
PETSC_INTERN void VetchAskForHugePages(bool on);

#endif
