// A diffuse source of light as a module: the field "emission", j_* in erg/cm^3/s, from -rad_emission.
#ifndef VETCH_RADIATION_EMISSION_H
#define VETCH_RADIATION_EMISSION_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchEmissionModule;

// Not collective. The callback that stands in for the option.
PETSC_INTERN void VetchEmissionSetCallback(VetchContext *context, VetchScalarFn *fn, void *ctx);

#endif
