// Passive scalars as a module: the mass fractions scalar_0, scalar_1 and so on, in the field "scalars". It asks the
// hydro stage for the field "mass_flux", and carries them with that.
#ifndef VETCH_SCALARS_MODULE_H
#define VETCH_SCALARS_MODULE_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchScalarsModule;

#endif
