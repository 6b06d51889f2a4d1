// The life of a step in a VetchSystem: its start, its stages and its end. All functions are collective.
#ifndef VETCH_RADIATION_SYSTEM_STEP_H
#define VETCH_RADIATION_SYSTEM_STEP_H

#include "radiation/system/system.h"

// ---- load.c, and what it calls ----

// Takes in the step's fields, which it holds until VetchSystemRelease(), and sets the unknowns at the step's start.
PETSC_INTERN PetscErrorCode VetchSystemBeginStep(VetchSystem *sys, const VetchRadiationStep *step, int order,
                                                 Vec unknowns);
PETSC_INTERN PetscErrorCode VetchSystemRelease(VetchSystem *sys);
// skin.c. Sets each cell's skin factor, and multiplies the point's extinction by it.
PETSC_INTERN PetscErrorCode VetchSystemSetSkin(VetchSystem *sys);
// starlight.c. Moves emission between cells, once the skins are set.
PETSC_INTERN PetscErrorCode VetchSystemReradiateStarlight(VetchSystem *sys);
// limiter.c. Sets the slope limiter in the system's `motion`.
PETSC_INTERN PetscErrorCode VetchSystemSetLimiter(VetchSystem *sys);

// ---- stages.c, and the choice of order between stages ----

// A stage that is `elapsed` seconds into the step solves U - base = span dU/dt.
PETSC_INTERN PetscErrorCode VetchSystemBeginStage(VetchSystem *sys, PetscReal elapsed, PetscReal span);
// Adds the point, which is a solved stage, to the step's integrals as lasting for `duration` seconds. If a stage
// follows, the base moves on by `advance` times this one's change; otherwise `advance` is 0.
PETSC_INTERN PetscErrorCode VetchSystemEndStage(VetchSystem *sys, PetscReal duration, PetscReal advance);
// order_switch.c. Once the first of two stages is solved, stretches the cells that need backward Euler, by at most this
// factor.
PETSC_INTERN PetscErrorCode VetchSystemChooseOrder(VetchSystem *sys, PetscReal full_stretch);
// reach.c. Raises each value of a field to the greatest that arrives from any other cell, if that exceeds `threshold`.
// On the way values fade by about e over each reach, which is taken as at least `least_cells`. Overwrites the first
// work array.
PETSC_INTERN PetscErrorCode VetchSystemSpread(VetchSystem *sys, PetscReal least_cells, PetscReal threshold,
                                              PetscReal field[]);

// ---- conserve.c, and what it calls ----

// Writes the step's result, which is the point unless other unknowns are given. The report brings the tolerance.
PETSC_INTERN PetscErrorCode VetchSystemFinishStep(VetchSystem *sys, Vec unknowns, VetchTally *tally,
                                                  VetchRadiationReport *report, VetchFault *fault);
// deficits.c. Makes the point's E and e positive with energy from neighbours, until the negative energy that is left
// is below the share `tolerance` of all radiation. Gives that remainder, in erg on all ranks, which it then creates.
PETSC_INTERN PetscErrorCode VetchSystemFillDeficits(VetchSystem *sys, const PetscReal old_gas[], PetscReal tolerance,
                                                    PetscReal *created);

#endif
