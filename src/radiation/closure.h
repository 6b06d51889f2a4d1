// The closure as a module: the field "closure", laid out as VetchClosureField. This module fills it for the local
// closures, and the rays do for `vet`. Nothing here is collective.
#ifndef VETCH_RADIATION_CLOSURE_H
#define VETCH_RADIATION_CLOSURE_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchClosureModule;

// Sets the closure from the moments in each cell; isotropic if it is the rays that will give it.
PETSC_INTERN PetscErrorCode VetchSetLocalClosure(VetchContext *context);
// Lets the M1 closure follow moments that have changed in a step of dt, or with 0 by other means. It does nothing to
// any other closure.
PETSC_INTERN PetscErrorCode VetchFollowMoments(VetchContext *context, PetscReal dt);
// How often a step finds the closure and solves with it, given whether the rays are traced in it.
PETSC_INTERN int VetchCountClosurePasses(const VetchContext *context, bool traces);

#endif
