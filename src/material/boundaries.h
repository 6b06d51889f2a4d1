// The conditions on the box's faces. This module reads them into the context's problem.
#ifndef VETCH_MATERIAL_BOUNDARIES_H
#define VETCH_MATERIAL_BOUNDARIES_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchBoundariesModule;

// Neither is collective.
// Adds the faces' conditions to a line of VetchView().
PETSC_INTERN void VetchDescribeFaces(int dim, const VetchBoundaries *boundaries, VetchComplaint *line);
// Whether no light can leave the box.
PETSC_INTERN bool VetchBoxTrapsLight(const VetchProblem *problem);

#endif
