// The ray-balanced flux on a mesh. Its only unknown is E. Each face keeps its law, that is the coefficients of
// physics/balanced_flux.h, for as long as the stage and the extinction stay the same.
#ifndef VETCH_RADIATION_TRANSPORT_BALANCED_H
#define VETCH_RADIATION_TRANSPORT_BALANCED_H

#include "multigrid/multigrid.h"
#include "physics/balanced_flux.h"
#include "radiation/transport/terms.h"

// What the laws need of each cell, beside its closure and its extinction.
typedef enum {
  VETCH_START_BETA,                            // v / c
  VETCH_START_MOMENTS = VETCH_START_BETA + 3,  // the moments from which the stage starts
  VETCH_START_FIELDS = VETCH_START_MOMENTS + VETCH_RAD_FIELDS
} VetchStartField;

// What the laws need of a stage. Its arrays must stay as they are while it lasts.
typedef struct {
  PetscReal        t, span, step;  // its time; the distances that light travels in it and in the whole step
  bool             moving;         // some gas is
  bool             has_rays;
  bool             cautious;  // the step is being tried again
  const PetscReal *closure;
  const PetscReal *start;    // of VetchStartField
  const PetscReal *stretch;  // as in VetchTransportInput
} VetchBalancedInput;

// The faces of a block across one axis, where F = lower E_L - upper E_R + source. Of that, the gas carries the drift
// times the upwind E. A face has the index of the cell above it. Along an unused axis a cell is its own two sides.
typedef struct {
  PetscReal *lower, *upper;
  PetscReal *source;  // only where VetchHasSource()
  float     *drift;   // only while gas moves
} VetchFaceLaws;

typedef struct {
  VetchFaceLaws axis[3];
  VetchEdgeLaw *edge[6];  // NULL but on the box's edge
} VetchBlockLaws;

typedef struct {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscBool              periodic[3];
  PetscReal              box;       // the longest side, with its image in any mirror
  VetchAxisView          faces[3];  // the layout of each axis's laws
  PetscInt               num_faces[3];
  VetchTiledField        closure, extinction, stretch, energy;
  VetchTiledField        start, deep_start;  // the fields up to E, and the moments two cells deep
  VetchBalancedInput     stage;
  const PetscReal       *kept_extinction;  // for which the laws are kept
  VetchBlockLaws        *laws;             // of each block, and then room for one more
  PetscReal             *gas_drift;        // a tile, while one block's laws are found
  PetscReal             *fluxes;           // one block's, while they are applied
  PetscReal             *face_memory, *source_memory;
  float                 *drift_memory;
  VetchEdgeLaw          *edge_memory;
} VetchBalanced;

// All are collective unless they take a block.

// balanced.c
// The array of VetchStartField is part of one with this many fields. The boundaries must outlive the object.
PETSC_INTERN PetscErrorCode VetchBalancedCreate(DM dm, const VetchBoundaries *boundaries, PetscInt start_array_fields,
                                                VetchBalanced **balanced);
PETSC_INTERN PetscErrorCode VetchBalancedDestroy(VetchBalanced **balanced);
// These two give the transport terms. An extinction array other than the kept one gets temporary laws of its own.
PETSC_INTERN PetscErrorCode VetchBalancedExchange(const VetchBalanced *balanced, VetchTransportInput input);
PETSC_INTERN PetscErrorCode VetchBalancedTerms(const VetchBalanced *balanced, VetchTransportInput input, PetscInt block,
                                               VetchBlockTerms out);
// The derivative of each cell's divergence by its own E, less the part from faces towards finer cells.
PETSC_INTERN void VetchBalancedDiagonal(const VetchBalanced *balanced, PetscInt block, PetscReal diagonal[]);
// The kept laws, stretched, as the faces of a multigrid's operator.
PETSC_INTERN void VetchBalancedFillOperator(const VetchBalanced *balanced, PetscInt block,
                                            const VetchBlockOperator *part);

// balanced_laws.c
PETSC_INTERN PetscErrorCode VetchBalancedBeginStage(VetchBalanced *balanced, VetchBalancedInput stage);
// Finds and keeps the laws for this extinction.
PETSC_INTERN PetscErrorCode VetchBalancedKeepLaws(VetchBalanced *balanced, const PetscReal extinction[]);
// Finds one block's laws, once the extinction has been exchanged.
PETSC_INTERN PetscErrorCode VetchBalancedFindLaws(const VetchBalanced *balanced, const PetscReal extinction[],
                                                  PetscInt block, const VetchBlockLaws *laws);

static inline VetchBalancedStage VetchBalancedStageAlong(const VetchBalanced *balanced, int axis) {
  const PetscReal box = balanced->box;
  return (VetchBalancedStage){.span = balanced->stage.span,
                              .box = box,
                              .lasting = box / (box + balanced->stage.step),
                              .caution = balanced->stage.cautious,
                              .has_rays = balanced->stage.has_rays,
                              .periodic = balanced->periodic[axis]};
}

// In a stage longer than a light crossing, no face's flux has a part that is not in proportion to E.
static inline bool VetchHasSource(const VetchBalanced *balanced, int axis) {
  return balanced->stage.span < balanced->box || axis >= balanced->grid->spec.dim;
}

// A box of one axis's faces, from the first to before the end.
typedef struct {
  int first[3], end[3];
} VetchFaceBox;

static inline VetchFaceBox VetchAllFaces(const VetchBalanced *balanced, int axis) {
  const int   *n = balanced->grid->spec.block;
  VetchFaceBox box = {.end = {n[0], n[1], n[2]}};
  box.end[axis] += axis < balanced->grid->spec.dim;
  return box;
}

#endif
