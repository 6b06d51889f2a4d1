// Builds the set of directions, and picks those of each trace. See "Angles" in docs/method/rays.md.
#include "rays/angles.h"

#include <math.h>
#include <petscdt.h>

#include "rays/cycle.h"
#include "rays/rotation.h"

// The number of mirror images in the axes whose bits are set, the direction itself included.
static int CountImages(int axes) { return 1 << ((axes & 1) + (axes >> 1 & 1) + (axes >> 2 & 1)); }

// The Gauss rule of one hemisphere, for 1D. One rule for both would suffer from the jump of the intensity at a surface.
static PetscErrorCode FillGauss(PetscInt count, VetchDirection directions[]) {
  PetscReal *cosine, *weight;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(count, &cosine, count, &weight));
  PetscCall(PetscDTGaussQuadrature(count, 0, 1, cosine, weight));
  for (PetscInt i = 0; i < count; i++) {
    directions[i] = (VetchDirection){.n = {cosine[i], sqrt(1 - PetscSqr(cosine[i])), 0}, .weight = weight[i]};
  }
  PetscCall(PetscFree2(cosine, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Opposite directions must be listed unless they are mirror images already.
static int NumSenses(const VetchAngles *set) { return set->symmetric == (1 << set->dim) - 1 ? 1 : 2; }

PetscErrorCode VetchAnglesCreate(int dim, PetscInt angles, PetscInt average, int symmetric, int implied,
                                 VetchAngles *set) {
  const PetscInt max_gauss_points = 128;  // per hemisphere; more gain nothing

  PetscFunctionBeginUser;
  *set = (VetchAngles){.dim = dim, .symmetric = symmetric | implied | (dim == 1), .implied = implied};
  set->num_base = dim == 1 ? PetscMin(angles / 6, max_gauss_points) : angles / 2;
  set->count = set->num_regular = set->num_base * NumSenses(set) * CountImages(set->symmetric & ~implied);
  set->cycle = dim == 1 ? 1 : VetchCycleLength(set->num_base, average);
  PetscCall(PetscMalloc2(set->cycle * set->num_base, &set->base, set->count + VETCH_MAX_BEAMS, &set->directions));
  if (dim == 1) PetscCall(FillGauss(set->num_base, set->base));
  else PetscCall(VetchCycleFill(set->num_base, set->cycle, set->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchAnglesSelect(VetchAngles *set, PetscInt seed, PetscInt64 counter) {
  const VetchDirection *base = set->base + counter % set->cycle * set->num_base;
  const VetchRotation   rotation = set->dim > 1 ? VetchRotationDraw(seed, counter / set->cycle) : (VetchRotation){{1}};
  const int             all_axes = 7;  // mirroring in all three reverses a direction
  VetchDirection       *next = set->directions;
  set->count = set->num_regular;
  for (PetscInt i = 0; i < set->num_base; i++) {
    VetchDirection direction = VetchRotate(rotation, base[i]);
    direction.weight /= NumSenses(set) * CountImages(set->symmetric);
    for (int sense = 0; sense < NumSenses(set); sense++) {
      VETCH_FOR_IMAGES(image, set->symmetric & ~set->implied)
      *next++ = VetchDirectionMirror(direction, sense ? image ^ all_axes : image);
    }
  }
}

void VetchAnglesAddBeam(VetchAngles *set, const PetscReal n[3]) {
  set->directions[set->count++] = (VetchDirection){.n = {n[0], n[1], n[2]}, .weight = VETCH_BEAM_WEIGHT};
}

PetscErrorCode VetchAnglesDestroy(VetchAngles *set) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(set->base, set->directions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchDirectionMoments(int dim, const VetchDirection *direction, PetscReal moment[VETCH_MOMENTS]) {
  const PetscReal *n = direction->n;
  for (int i = 0; i < 3; i++) {
    for (int j = i; j < 3; j++)
      moment[VetchTensorIndex(i, j)] = i == j || j < dim ? direction->weight * n[i] * n[j] : 0;
    moment[VETCH_MOMENT_FLUX + i] = i < dim ? direction->weight * n[i] : 0;
  }
  // In 1D a direction stands for a ring about the x axis, which gives yy and zz equal shares.
  if (dim == 1) moment[1] = moment[2] = (moment[1] + moment[2]) / 2;
}
