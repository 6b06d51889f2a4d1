// Sets the smoother's coefficients. A block's faces are first computed in a tile, and then copied to its rows.
#include "inline.h"
#include "mesh/aligned.h"
#include "physics/flux.h"
#include "radiation/pc/smoother_impl.h"
#include "radiation/pc/stencil.h"

// A cell's own block before it is factored.
enum { OWN_ENERGY, OWN_COLUMN, OWN_ROW = OWN_COLUMN + 3, OWN_DIAGONAL = OWN_ROW + 3, OWN_FIELDS = OWN_DIAGONAL + 3 };

// The faces' tile also holds the skew, and the edge's what the box's edge adds to the cells' own blocks.
PetscErrorCode VetchSmootherAllocateSetUp(VetchSmoother s) {
  PetscFunctionBeginUser;
  PetscCall(VetchAllocateZeros((size_t)PIVOT * s->shape.size, &s->faces));
  PetscCall(VetchAllocateZeros((size_t)OWN_FIELDS * s->shape.size, &s->edge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static float     *FaceTile(VetchSmoother s, int field) { return s->faces + field * s->shape.size + s->shape.first; }
static PetscReal *Extinction(VetchSmoother s) { return s->tile + s->shape.first; }

// Fills an axis's faces. The extinction's tile has been scaled so that its ghost cells count as of the block's width.
static void SetFaces(VetchSmoother s, PetscInt b, const VetchAxisView *v) {
  const int       axis = v->axis, *n = v->cells;
  const ptrdiff_t size = s->shape.size, step = s->shape.stride[axis], coefficient_step = v->stride[axis],
                  length = n[0] + (axis == 0);
  const PetscReal scale = s->grid->blocks[b].dx[0] / v->width, half = v->width / 2, shear = s->shear_share * scale / 2;
  for (int k = 0; k < n[2] + (axis == 2); k++) {
    for (int j = 0; j < n[1] + (axis == 1); j++) {
      const PetscInt coefficient = VetchTileIndex(v->stride, 0, j, k), first = VetchTileIndex(s->shape.stride, 0, j, k);
      const float   *T = v->tensor[0] + coefficient, *u = v->drift + coefficient;
      const PetscReal *sigma = Extinction(s) + first;
      float           *c = FaceTile(s, axis * FACE_FIELDS) + first;
#pragma GCC ivdep
      for (ptrdiff_t i = 0; i < length; i++) {
        const VetchFaceMedium m =
            VetchFaceMediumOf(T[i - coefficient_step], T[i], sigma[i - step] * half, sigma[i] * half);
        const PetscReal t = VetchTransmission(m.speed, m.depth_left + m.depth_right),
                        carried = (1 - t) * (u[i - coefficient_step] + u[i]) / 2;
        c[FROM_BELOW * size + i] =
            (float)(scale * (t / (2 * m.speed) * T[i - coefficient_step] + VetchMax(carried, 0)));
        c[FROM_ABOVE * size + i] = (float)(scale * (t / (2 * m.speed) * T[i] - VetchMin(carried, 0)));
        c[PASS * size + i] = (float)(scale * t / 2);
        c[SPEED * size + i] = (float)m.speed;
        c[SHEAR * size + i] = (float)(shear * m.shear_speed);
      }
    }
  }
}

static void ScaleGhostExtinction(VetchSmoother s, const VetchAxisView *v, int side, PetscReal width) {
  VETCH_FOR_LAYER(at, v, VetchLayerInside(v, side, -1)) Extinction(s)[VetchIndexOf(s->shape.stride, at.cell)] *= width;
}

// At the box's edge, puts the boundary's weights in place of the face's, and cuts the link to the ghost cell.
static void SetEdge(VetchSmoother s, PetscInt b, const VetchAxisView *v, int side) {
  const int      axis = v->axis, sign = VetchOutwardSign(side);
  const PetscInt size = s->shape.size, step = s->shape.stride[axis];
  const float    scale = (float)(s->grid->blocks[b].dx[0] / v->width);
  VETCH_FOR_LAYER(at, v, VetchLayerInside(v, side, 0)) {
    const PetscInt        i = VetchIndexOf(s->shape.stride, at.cell);
    const float           T[3] = {v->tensor[0][at.index], v->tensor[1][at.index], v->tensor[2][at.index]};
    const VetchLinkMedium medium = {(float)(Extinction(s)[i] * v->width), T[0], (float)sign * v->drift[at.index],
                                    (float)v->escape[VetchPlainIndex(v, at.cell)]};
    const VetchCoupling   w =
        VetchStencilAtEdge(s->model, (VetchLink){-1, scale, (unsigned char)(2 * axis + side), false}, medium, T);
    float *own = s->edge + s->shape.first + i;
    own[OWN_ENERGY * size] += w.on_energy[0];
    own[(OWN_ROW + axis) * size] += w.on_flux[0];
    for (int k = 0; k < 3; k++) {
      const int along = (axis + k) % 3;
      own[(OWN_COLUMN + along) * size] += w.on_energy[1 + along] - (float)sign * scale * T[k] * (k ? 0.5F : 1);
      own[(OWN_DIAGONAL + along) * size] += w.on_flux[1 + along];
      if (k) FaceTile(s, VetchSkewField(axis, k))[i + sign * step] = 0;
    }
    for (int f = 0; f < FACE_FIELDS; f++) FaceTile(s, axis * FACE_FIELDS + f)[i + side * step] = 0;
  }
}

// Returns whether the block touches the box's edge along the axis.
static bool SetAxis(VetchSmoother s, PetscInt b, int axis) {
  const VetchAxisView v = VetchCoefficientsView(s->coefficients, b, axis);
  VetchFaceKind       kind[2];
  for (int side = 0; side < 2; side++) {
    kind[side] = VetchFaceKindFor(&s->grid->blocks[b], 2 * axis + side, s->coefficients->periodic);
    if (VetchNeighborWidth(kind[side]) != 1) ScaleGhostExtinction(s, &v, side, VetchNeighborWidth(kind[side]));
  }
  SetFaces(s, b, &v);
  for (int side = 0; side < 2; side++) {
    if (kind[side] == VETCH_FACE_BOUNDARY) SetEdge(s, b, &v, side);
  }
  return kind[0] == VETCH_FACE_BOUNDARY || kind[1] == VETCH_FACE_BOUNDARY;
}

// Copies the tensor's part between this axis and the next, with one layer of ghost cells.
static void CopySkew(VetchSmoother s, PetscInt b, int axis) {
  const VetchAxisView v = VetchCoefficientsView(s->coefficients, b, axis);
  const int           pad = s->grid->spec.dim == 3;
  for (int k = -pad; k < v.cells[2] + pad; k++) {
    for (int j = -1; j <= v.cells[1]; j++)
      memcpy(FaceTile(s, VetchSkewField(axis, 1)) + VetchTileIndex(s->shape.stride, -1, j, k),
             v.tensor[1] + VetchTileIndex(v.stride, -1, j, k), (v.cells[0] + 2) * sizeof(float));
  }
}

// What a cell sends through the face on one side, as weights for its own unknowns. The pressure on the two sides
// cancels, and is left out.
VETCH_INLINE void AddSent(const float face[], ptrdiff_t size, int axis, int side, float scale, float own[OWN_FIELDS]) {
  const float sign = side ? 1 : -1, sent = face[(side ? FROM_BELOW : FROM_ABOVE) * size], pass = face[PASS * size],
              speed = face[SPEED * size];
  own[OWN_ENERGY] += sent;
  own[OWN_ROW + axis] += sign * pass;
  own[OWN_COLUMN + axis] -= sign * speed * sent;
  own[OWN_DIAGONAL + axis] += speed * (scale - pass);
  own[OWN_DIAGONAL + (axis + 1) % 3] += face[SHEAR * size];
  own[OWN_DIAGONAL + (axis + 2) % 3] += face[SHEAR * size];
}

// Adds storage, absorption and, in two dimensions, the drag along z; then eliminates the flux from the energy row.
static void FactorRow(VetchSmoother s, PetscInt b, PetscInt first, PetscReal shift, const PetscReal absorption[],
                      float c[]) {
  const PetscReal *dx = s->grid->blocks[b].dx, length = dx[0], is_2d = s->grid->spec.dim == 2,
                  *sigma = Extinction(s) + first;
  const ptrdiff_t size = s->shape.size, n = s->grid->spec.block[0],
                  step[3] = {1, s->shape.stride[1], s->grid->spec.dim == 3 ? s->shape.stride[2] : 0};
  const float *faces = FaceTile(s, 0) + first, *edge = s->edge + s->shape.first + first,
              scale[3] = {1, (float)(dx[0] / dx[1]), (float)(dx[0] / dx[2])};
#pragma GCC ivdep
  for (ptrdiff_t i = 0; i < n; i++) {
    float own[OWN_FIELDS];
#pragma GCC unroll 10
    for (int f = 0; f < OWN_FIELDS; f++) own[f] = edge[f * size + i];
#pragma GCC unroll 6
    for (int face = 0; face < 6; face++)
      AddSent(faces + face / 2 * FACE_FIELDS * size + face % 2 * step[face / 2] + i, size, face / 2, face % 2,
              scale[face / 2], own);
    float pivot = own[OWN_ENERGY] + (float)(length * (shift + absorption[i]));
#pragma GCC unroll 3
    for (int k = 0; k < 3; k++) {
      const float inverse = 1 / (own[OWN_DIAGONAL + k] + (float)(length * (shift + (k == 2 ? is_2d * sigma[i] : 0))));
      pivot -= own[OWN_ROW + k] * inverse * own[OWN_COLUMN + k];
      c[(PIVOT + 1 + k) * n + i] = inverse;
      c[(ROW + k) * n + i] = own[OWN_ROW + k] * inverse;
      c[(COLUMN + k) * n + i] = own[OWN_COLUMN + k];
    }
    c[PIVOT * n + i] = 1 / pivot;
  }
}

static VetchInlet InletAtEnd(VetchSmoother s, PetscInt first, int side) {
  const PetscInt face = first + side * s->grid->spec.block[0], ghost = face + side - 1;
  return (VetchInlet){FaceTile(s, side ? FROM_ABOVE : FROM_BELOW)[face],
                      FaceTile(s, PASS)[face],
                      FaceTile(s, SPEED)[face],
                      FaceTile(s, SHEAR)[face],
                      {FaceTile(s, VetchSkewField(0, 1))[ghost], FaceTile(s, VetchSkewField(0, 2))[ghost]}};
}

static void CopyFaces(VetchSmoother s, PetscInt first, float *restrict c) {
  const ptrdiff_t n = s->grid->spec.block[0], size = s->shape.size;
  const float    *tile = FaceTile(s, 0) + first;
#pragma GCC ivdep
  for (ptrdiff_t i = 0; i < n; i++) {
#pragma GCC unroll 18
    for (int f = 0; f < PIVOT; f++) c[f * n + i] = tile[f * size + i];
  }
}

static void FillRows(VetchSmoother s, PetscInt b, PetscReal shift, const PetscReal absorption[]) {
  const int *n = s->grid->spec.block, pad = s->grid->spec.dim == 3;
  VetchInlet(*end)[2] = s->ends + (size_t)b * n[1] * n[2];
  for (int k = -pad; k < n[2] + pad; k++) {
    for (int j = -1; j <= n[1]; j++) {
      const PetscInt first = VetchTileIndex(s->shape.stride, 0, j, k);
      float         *c = VetchRowCoefficients(s, b, j, k);
      CopyFaces(s, first, c);
      if (j < 0 || j == n[1] || k < 0 || k == n[2]) continue;
      FactorRow(s, b, first, shift, absorption, c);
      for (int side = 0; side < 2; side++) (*end)[side] = InletAtEnd(s, first, side);
      absorption += n[0];
      end++;
    }
  }
}

PetscErrorCode VetchSmootherSetUp(VetchSmoother s, PetscReal shift, const PetscReal absorption[],
                                  const PetscReal extinction[]) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(s->extinction_halo, extinction));
  for (PetscInt b = 0; b < s->grid->num_blocks; b++) {
    bool at_edge = false;
    VetchHaloGather(s->extinction_halo, extinction, b, s->tile);
    for (int axis = 0; axis < 3; axis++) CopySkew(s, b, axis);
    for (int axis = 0; axis < s->grid->spec.dim; axis++) at_edge |= SetAxis(s, b, axis);
    FillRows(s, b, shift, absorption + VetchFieldOffset(s->grid, 1, b, 0));
    if (at_edge) PetscCall(PetscArrayzero(s->edge, (size_t)OWN_FIELDS * s->shape.size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
