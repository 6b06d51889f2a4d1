// The intensity beyond fixed faces, where only E and F are given. It has the angular shape that the M1 closure assumes,
// or is a parallel beam if F is close to c E.
#include <stdint.h>

#include "physics/closure.h"
#include "rays/open_faces_impl.h"

// Rays enter at the face, so the state is read this far in from the ghost cell's centre, in cells. On the face itself a
// formula with a jump there could give either side.
static const PetscReal just_outside = 0.499;

// Starts each face cell as isotropic light with the brightness E, and leaves F / (c E) in the rows of beta, from which
// ShapeFixedLight() finds both.
static PetscErrorCode ReadFixedLight(VetchOpenFaces open_faces, PetscReal t, PetscInt b, int face) {
  const VetchGrid *grid = open_faces->grid;
  const int        cells = VetchFaceCells(grid, face);
  PetscReal       *brightness = VetchOpenFaceRow(open_faces, b, face, FACE_BRIGHTNESS);
  PetscReal       *beta = VetchOpenFaceRow(open_faces, b, face, FACE_BETA), along[3];

  PetscFunctionBeginUser;
  for (int c = 0, cell[3]; c < cells; c++) {
    VetchPoint point = {.t = t};
    VetchState state = {0};
    VetchCellBehind(&grid->spec, face, c, cell);
    cell[face / 2] += VetchOutwardSign(face);
    VetchCellCenter(&grid->blocks[b], cell[0], cell[1], cell[2], point.x);
    point.x[face / 2] -= VetchOutwardSign(face) * just_outside * grid->blocks[b].dx[face / 2];
    PetscCall(open_faces->boundaries->state(open_faces->boundaries->ctx, &point, &state));
    for (int axis = grid->spec.dim; axis < 3; axis++) state.rad_flux[axis] = 0;
    const PetscReal f = VetchReducedFlux(state.rad_energy, state.rad_flux, along);
    brightness[c] = fmax(state.rad_energy, 0);
    for (int axis = 0; axis < 3; axis++) beta[axis * cells + c] = f * along[axis];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A face cell's fields, which lie `stride` apart.
typedef struct {
  PetscReal *field;
  int        stride;
} FaceCell;

// Steps through the cells of fixed faces, from *face = 0 and *c = -1. Returns false after the last.
static bool NextFixedCell(VetchOpenFaces open_faces, PetscInt *face, int *c, FaceCell *cell) {
  for (; *face < 6 * open_faces->grid->num_blocks; ++*face, *c = -1) {
    if (!open_faces->faces[*face] || open_faces->boundaries->type[*face % 6] != VETCH_BC_FIXED) continue;
    ++*c;
    cell->stride = VetchFaceCells(open_faces->grid, (int)(*face % 6));
    cell->field = open_faces->faces[*face] + *c;
    if (*c < cell->stride) return true;
  }
  return false;
}

static inline PetscReal BetaAlong(FaceCell cell, const PetscReal n[3]) {
  const PetscReal *beta = cell.field + FACE_BETA * cell.stride;
  return beta[0] * n[0] + beta[cell.stride] * n[1] + beta[2 * cell.stride] * n[2];
}

static PetscReal ReducedFlux(FaceCell cell, PetscReal along[3]) {
  for (int axis = 0; axis < 3; axis++) along[axis] = cell.field[(FACE_BETA + axis) * cell.stride];
  const PetscReal f = sqrt(BetaAlong(cell, along));
  for (int axis = 0; axis < 3 && f > 0; axis++) along[axis] /= f;
  return fmin(f, 1);
}

// Light with at least this F / (c E) is a beam. The value is chosen.
static const PetscReal least_beam_flux = 0.98;
// The ranks agree on the beams by their keys: directions that are rounded to 21 bits per axis and packed into an
// integer.
enum { KEY_BITS = 21, KEY_ONE = (1 << (KEY_BITS - 1)) - 1 };

static int64_t LeastBeamKeyAbove(VetchOpenFaces open_faces, int64_t previous) {
  int64_t   least = INT64_MAX;
  PetscReal along[3];
  FaceCell  cell;
  PetscInt  face = 0;
  for (int c = -1; NextFixedCell(open_faces, &face, &c, &cell);) {
    if (ReducedFlux(cell, along) < least_beam_flux) continue;
    int64_t key = 0;
    for (int axis = 0; axis < 3; axis++) key |= (int64_t)(lround(along[axis] * KEY_ONE) + KEY_ONE) << axis * KEY_BITS;
    if (key > previous && key < least) least = key;
  }
  return least;
}

// Gives each beam a direction of its own, unless there are too many, as when light fans out from a distant star.
static PetscErrorCode AddBeams(VetchOpenFaces open_faces, VetchAngles *angles) {
  PetscFunctionBeginUser;
  for (int64_t key = -1;;) {
    key = LeastBeamKeyAbove(open_faces, key);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &key, 1, MPI_INT64_T, MPI_MIN, open_faces->grid->comm));
    if (key == INT64_MAX) PetscFunctionReturn(PETSC_SUCCESS);
    if (angles->count == angles->num_regular + VETCH_MAX_BEAMS) break;
    PetscReal n[3];
    for (int axis = 0; axis < 3; axis++) n[axis] = (PetscReal)((key >> axis * KEY_BITS) % (1 << KEY_BITS) - KEY_ONE);
    const PetscReal length = hypot(hypot(n[0], n[1]), n[2]);
    VetchAnglesAddBeam(angles, (const PetscReal[]){n[0] / length, n[1] / length, n[2] / length});
  }
  angles->count = angles->num_regular;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Rounding a direction to its key moves it by less than 1e-6, and so leaves a cosine above this.
static const PetscReal least_beam_cosine = 1 - 1e-11;

// The angular shape of a beam, which is 1 along it and 0 elsewhere, or else that of M1 light.
static inline PetscReal Shape(bool is_beam, PetscReal beta_along) {
  return is_beam ? beta_along > least_beam_cosine : 1 / PetscSqr(PetscSqr(1 - beta_along));
}

// M1 light fills a cone with 1 - cosine of about 1 - beta. This limit on beta keeps the cone wide enough for the angles
// to sample. The Gauss points of 1D crowd towards the axis, and so sample a narrower one; its factor is chosen.
static PetscReal GreatestBeta(const VetchAngles *angles) {
  return 1 - (angles->dim == 1 ? 0.1 : 1.0) / (angles->num_base + 1);
}

// Sets beta, and scales the light so that the quadrature over the present angles gives its energy density exactly.
static void ShapeFixedLight(const VetchAngles *angles, FaceCell cell) {
  PetscReal       along[3], mean = 0, *brightness = cell.field + FACE_BRIGHTNESS * cell.stride;
  const PetscReal f = ReducedFlux(cell, along);
  const bool      is_beam = f >= least_beam_flux && angles->count > angles->num_regular;

  if (f == 0) return;
  const PetscReal speed = is_beam ? 1 : fmin(VetchM1FrameSpeed(f), GreatestBeta(angles));
  for (int axis = 0; axis < 3; axis++) cell.field[(FACE_BETA + axis) * cell.stride] = speed * along[axis];
  for (PetscInt i = 0; i < angles->count; i++) {
    VETCH_FOR_IMAGES(image, angles->implied) {
      const VetchDirection direction = VetchDirectionMirror(angles->directions[i], image);
      mean += direction.weight * Shape(is_beam, BetaAlong(cell, direction.n));
    }
  }
  if (is_beam) {
    cell.field[FACE_BEAM * cell.stride] = f * *brightness / mean;
    *brightness *= 1 - f;
  } else {
    *brightness *= 1 / mean;
  }
}

PetscErrorCode VetchFixedLightPrepare(VetchOpenFaces open_faces, VetchAngles *angles, PetscReal t) {
  int      any = 0;
  FaceCell cell;
  PetscInt face = 0;

  PetscFunctionBeginUser;
  for (int f = 0; f < 2 * angles->dim; f++) any |= open_faces->boundaries->type[f] == VETCH_BC_FIXED;
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt f = 0; f < 6 * open_faces->grid->num_blocks; f++) {
    if (open_faces->faces[f] && open_faces->boundaries->type[f % 6] == VETCH_BC_FIXED)
      PetscCall(ReadFixedLight(open_faces, t, f / 6, (int)(f % 6)));
  }
  PetscCall(AddBeams(open_faces, angles));
  for (int c = -1; NextFixedCell(open_faces, &face, &c, &cell);) ShapeFixedLight(angles, cell);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchFixedLightFill(PetscReal values[], int cells, const PetscReal n[3], PetscReal light[]) {
  const PetscReal *brightness = values + FACE_BRIGHTNESS * cells, *beam = values + FACE_BEAM * cells;
  for (int c = 0; c < cells; c++) {
    const PetscReal shape = Shape(beam[c] > 0, BetaAlong((FaceCell){values + c, cells}, n));
    light[c] = beam[c] > 0 ? brightness[c] + beam[c] * shape : brightness[c] * shape;
  }
}
