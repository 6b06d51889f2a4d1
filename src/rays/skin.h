// The cells of opaque surfaces, and the light that rays take from them by the model of physics/skin.h.
#ifndef VETCH_RAYS_SKIN_H
#define VETCH_RAYS_SKIN_H

#include "mesh/mesh.h"

// One side of a cell: the thin gas beyond a face, or diagonally beyond it.
typedef struct {
  float opening;         // how much more light that gas lets through than the cell; 0 if the side is no surface
  float covered;         // from 0 to 1, how far the cell's own linear profile is right as it is
  float edge, gradient;  // of the VetchSkinProfile, over the cell's brightness
} VetchSkinSide;

typedef struct {
  PetscReal     brightness;  // a scale for the sides' intensities, which keeps them within single precision
  int           cell[3];
  VetchSkinSide side[6];
} VetchSkinCell;

// The skin cells of one block, as rows of `count` values.
typedef struct {
  int        count;
  PetscReal *brightness;
  float     *rows;
  // For rays along each axis, which cross the block plane by plane: the cells' numbers in the order of the planes,
  // their places among the block's cells in that order, and where each plane starts in these two lists.
  int *number[3], *place[3], *start[3];
} VetchSkin;

// What a ray takes from the outer half of each cell, over the cell's source function: `kept` times what the linear
// profile gives, plus `added`.
typedef struct {
  float *kept, *added;
} VetchSkinCorrection;

// Not collective. The skin must be empty, and the cells in the block's order.
PETSC_INTERN PetscErrorCode VetchSkinPack(const VetchMeshSpec *spec, const VetchBlock *block, int count,
                                          const VetchSkinCell cells[], VetchSkin *skin);
// Takes in the block's source function, which it raises where that is vanishingly small beside the skin's, and its
// optical depths along x.
PETSC_INTERN void VetchSkinLoad(const VetchSkin *skin, PetscReal source[], const float depth[]);
// For a ray that crosses `step` cells along each axis in a path of `length` cell widths along x.
PETSC_INTERN void VetchSkinFindCorrection(const VetchSkin *skin, const PetscReal step[3], PetscReal length,
                                          VetchSkinCorrection response);
// Not collective. Empties it.
PETSC_INTERN PetscErrorCode VetchSkinClear(VetchSkin *skin);

#endif
