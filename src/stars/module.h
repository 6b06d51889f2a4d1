// Point sources as a module. It gives the fields "direct", their heating and force as VetchRateField, and
// "surface_heating", which says on which side of an opaque cell their light is absorbed.
#ifndef VETCH_STARS_MODULE_H
#define VETCH_STARS_MODULE_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchStarsModule;

// Not collective. The callback that stands in for -sources_file.
PETSC_INTERN void VetchStarsSetCallback(VetchContext *context, PetscInt count, VetchSourceFn *fn, void *ctx);

#endif
