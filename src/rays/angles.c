#include "rays/angles.h"

#include <chealpix.h>
#include <math.h>
#include <petscdt.h>
#include <stdint.h>

static int CountImages(int axes) { return 1 << ((axes & 1) + (axes >> 1 & 1) + (axes >> 2 & 1)); }

// HEALPix has fourfold symmetry about z, so its second moment lacks only the right mean of n_z^2. Stretching the set
// along z supplies that and keeps the weights equal. Each round cuts the error at least in half.
static void MakeIsotropic(PetscInt count, VetchDirection directions[]) {
  for (int round = 0; round < 60; round++) {
    PetscReal zz = 0;
    for (PetscInt i = 0; i < count; i++) zz += PetscSqr(directions[i].n[2]) / count;
    const PetscReal stretch = sqrt((1 - zz) / (2 * zz));
    for (PetscInt i = 0; i < count; i++) {
      PetscReal *n = directions[i].n;
      n[2] *= stretch;
      const PetscReal length = sqrt(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]);
      for (int axis = 0; axis < 3; axis++) n[axis] /= length;
    }
  }
}

// The first half of the pixels in ring order holds one of each opposite pair.
static void FillHealpix(PetscInt count, VetchDirection directions[]) {
  const long side = npix2nside(2 * (long)count);
  for (PetscInt i = 0; i < count; i++) {
    pix2vec_ring(side, i, directions[i].n);
    directions[i].weight = 1.0 / count;
  }
  MakeIsotropic(count, directions);
}

// A rule of its own for each hemisphere, since the intensity at a surface jumps between them.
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

PetscErrorCode VetchAnglesCreate(int dim, PetscInt angles, int symmetric, int implied, VetchAngles *set) {
  const PetscInt max_gauss_points = 128;  // per hemisphere; more gain nothing

  PetscFunctionBeginUser;
  *set = (VetchAngles){.dim = dim, .symmetric = symmetric | implied | (dim == 1), .implied = implied};
  set->num_base = dim == 1 ? PetscMin(angles / 6, max_gauss_points) : angles / 2;
  set->count = set->num_regular = set->num_base * NumSenses(set) * CountImages(set->symmetric & ~implied);
  PetscCall(PetscMalloc2(set->num_base, &set->base, set->count + VETCH_MAX_BEAMS, &set->directions));
  if (dim == 1) PetscCall(FillGauss(set->num_base, set->base));
  else FillHealpix(set->num_base, set->base);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Steele, Lea and Flood's SplitMix64. Uniform in [0, 1).
static PetscReal NextUniform(uint64_t *state) {
  uint64_t bits = *state += 0x9e3779b97f4a7c15u;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
  return ldexp((PetscReal)((bits ^ bits >> 31) >> 11), -53);
}

// A unit quaternion, uniform over all rotations (Shoemake 1992).
static void DrawRotation(PetscInt seed, PetscInt64 counter, PetscReal q[4]) {
  uint64_t        state = ((uint64_t)seed << 40) + (uint64_t)counter;
  const PetscReal share = NextUniform(&state);
  const PetscReal first = 2 * PETSC_PI * NextUniform(&state), second = 2 * PETSC_PI * NextUniform(&state);
  q[0] = sqrt(share) * cos(first);
  q[1] = sqrt(share) * sin(first);
  q[2] = sqrt(1 - share) * cos(second);
  q[3] = sqrt(1 - share) * sin(second);
}

static VetchDirection Rotate(const PetscReal q[4], VetchDirection direction) {
  const PetscReal *v = q + 1, *n = direction.n, along = v[0] * n[0] + v[1] * n[1] + v[2] * n[2];
  VetchDirection   turned = direction;
  for (int i = 0; i < 3; i++) {
    const int j = (i + 1) % 3, k = (i + 2) % 3;
    turned.n[i] = (2 * q[0] * q[0] - 1) * n[i] + 2 * along * v[i] + 2 * q[0] * (v[j] * n[k] - v[k] * n[j]);
  }
  return turned;
}

void VetchAnglesRotate(VetchAngles *set, PetscInt seed, PetscInt64 counter) {
  VetchDirection *next = set->directions;
  PetscReal       q[4] = {1, 0, 0, 0};
  set->count = set->num_regular;
  if (set->dim > 1) DrawRotation(seed, counter, q);
  for (PetscInt i = 0; i < set->num_base; i++) {
    VetchDirection direction = Rotate(q, set->base[i]);
    direction.weight /= NumSenses(set) * CountImages(set->symmetric);
    for (int sense = 0; sense < NumSenses(set); sense++) {
      VETCH_FOR_IMAGES(image, set->symmetric & ~set->implied)
      *next++ = VetchDirectionMirror(direction, sense ? image ^ 7 : image);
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
    moment[6 + i] = i < dim ? direction->weight * n[i] : 0;
  }
  if (dim == 1) moment[1] = moment[2] = (moment[1] + moment[2]) / 2;
}
