// Gravity: the field "potential", in erg/g, from -gravity_potential. The hydro stage applies it to the gas.
#ifndef VETCH_GRAVITY_MODULE_H
#define VETCH_GRAVITY_MODULE_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchGravityModule;

// Not collective. The callback that stands in for the option.
PETSC_INTERN void VetchGravitySetPotential(VetchContext *context, VetchScalarFn *fn, void *ctx);

#endif
