// What the first-order operator needs to know of the gas and the closure on a graph, in single precision and in the
// graph's units.
#ifndef VETCH_RADIATION_PC_MEDIA_H
#define VETCH_RADIATION_PC_MEDIA_H

#include "multigrid/graph.h"
#include "radiation/transport/coefficients.h"

typedef struct {
  float tensor[6], drift[3];
  float absorption;  // the part that the gas does not give back within the step
  float extinction;
} VetchNodeMedium;

typedef struct {
  float depth;   // optical, between the two centres; at the edge, as if there were a mirror image beyond
  float factor;  // the larger Eddington factor along the normal
  float drift;   // outward
  float escape;  // at the edge only
} VetchLinkMedium;

typedef struct {
  const VetchGraph *graph;
  VetchNodeMedium  *nodes;  // ghosts included
  VetchLinkMedium  *links;
} VetchMedia;

// Not collective. The graph must outlive the media.
PETSC_INTERN PetscErrorCode VetchMediaAllocate(const VetchGraph *graph, VetchMedia *media);
PETSC_INTERN PetscErrorCode VetchMediaClear(VetchMedia *media);
// Collective. Fills the media of a graph of cells. The arrays have one field, in 1/cm.
PETSC_INTERN PetscErrorCode VetchMediaSetFromCells(VetchMedia *media, const VetchCoefficients *coefficients,
                                                   const PetscReal absorption[], const PetscReal extinction[]);
// Collective.
PETSC_INTERN PetscErrorCode VetchMediaCoarsen(const VetchMedia *fine, const VetchParents *parents, VetchMedia *coarse);

#endif
