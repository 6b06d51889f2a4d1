// The intensity beyond fixed faces, where only E and F are given.
#include <stdint.h>

#include "physics/closure.h"
#include "rays/surface_impl.h"

// Rays enter at the face, so the state is read this far in from the ghost cell's centre, in cells. On the face itself a
// formula with a jump there could give either side.
static const PetscReal just_outside = 0.499;

// Until the light is shaped, the brightness holds E, and beta holds F / (c E).
static PetscErrorCode ReadFixedLight(VetchSurface surface, PetscReal t, PetscInt b, int face) {
  const VetchGrid *grid = surface->grid;
  const int        cells = VetchSheetCells(&grid->spec, face / 2);
  PetscReal       *values = surface->faces[6 * b + face], along[3];

  PetscFunctionBeginUser;
  for (int c = 0, cell[3]; c < cells; c++) {
    VetchPoint point = {.t = t};
    VetchState state = {0};
    VetchCellBehind(&grid->spec, face, c, cell);
    cell[face / 2] += face % 2 ? 1 : -1;
    VetchCellCenter(&grid->blocks[b], cell[0], cell[1], cell[2], point.x);
    point.x[face / 2] -= (face % 2 ? 1 : -1) * just_outside * grid->blocks[b].dx[face / 2];
    PetscCall(surface->boundaries->state(surface->boundaries->ctx, &point, &state));
    for (int axis = grid->spec.dim; axis < 3; axis++) state.rad_flux[axis] = 0;
    const PetscReal f = VetchReducedFlux(state.rad_energy, state.rad_flux, along);
    values[BRIGHTNESS * cells + c] = fmax(state.rad_energy, 0);
    for (int axis = 0; axis < 3; axis++) values[(BETA + axis) * cells + c] = f * along[axis];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A face cell's fields, which lie `stride` apart.
typedef struct {
  PetscReal *field;
  int        stride;
} FaceCell;

// Steps through the cells of fixed faces, from *face = 0 and *c = -1. Returns 0 after the last.
static int NextFixedCell(VetchSurface surface, PetscInt *face, int *c, FaceCell *cell) {
  for (; *face < 6 * surface->grid->num_blocks; ++*face, *c = -1) {
    if (!surface->faces[*face] || surface->boundaries->type[*face % 6] != VETCH_BC_FIXED) continue;
    cell->stride = VetchSheetCells(&surface->grid->spec, (int)(*face % 6) / 2);
    cell->field = surface->faces[*face] + ++*c;
    if (*c < cell->stride) return 1;
  }
  return 0;
}

static inline PetscReal BetaAlong(FaceCell cell, const PetscReal n[3]) {
  const PetscReal *beta = cell.field + BETA * cell.stride;
  return beta[0] * n[0] + beta[cell.stride] * n[1] + beta[2 * cell.stride] * n[2];
}

static PetscReal ReducedFlux(FaceCell cell, PetscReal along[3]) {
  for (int axis = 0; axis < 3; axis++) along[axis] = cell.field[(BETA + axis) * cell.stride];
  const PetscReal f = sqrt(BetaAlong(cell, along));
  for (int axis = 0; axis < 3 && f > 0; axis++) along[axis] /= f;
  return fmin(f, 1);
}

// Light with at least this F / (c E) is a beam.
static const PetscReal least_beam_flux = 0.98;
// A beam's direction is rounded to a key of 21 bits per axis.
enum { KEY_BITS = 21, KEY_ONE = (1 << (KEY_BITS - 1)) - 1 };

static int64_t LeastBeamKeyAbove(VetchSurface surface, int64_t floor) {
  int64_t   least = INT64_MAX;
  PetscReal along[3];
  FaceCell  cell;
  PetscInt  face = 0;
  for (int c = -1; NextFixedCell(surface, &face, &c, &cell);) {
    if (ReducedFlux(cell, along) < least_beam_flux) continue;
    int64_t key = 0;
    for (int axis = 0; axis < 3; axis++) key |= (int64_t)(lround(along[axis] * KEY_ONE) + KEY_ONE) << axis * KEY_BITS;
    if (key > floor && key < least) least = key;
  }
  return least;
}

// Gives each beam a direction of its own, unless there are too many, as when light fans out from a distant star.
static PetscErrorCode AddBeams(VetchSurface surface, VetchAngles *angles) {
  PetscFunctionBeginUser;
  for (int64_t key = -1;;) {
    key = LeastBeamKeyAbove(surface, key);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &key, 1, MPI_INT64_T, MPI_MIN, surface->grid->comm));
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

// The angular shape of a beam, to the rounding of its direction, or else that of M1 light.
static inline PetscReal Shape(int is_beam, PetscReal beta_along) {
  return is_beam ? beta_along > 1 - 1e-11 : 1 / PetscSqr(PetscSqr(1 - beta_along));
}

// Light that is no beam is kept wide enough for the angles to sample. Either is scaled so that they find its energy.
static void ShapeFixedLight(const VetchAngles *angles, FaceCell cell) {
  PetscReal       along[3], mean = 0, *brightness = cell.field + BRIGHTNESS * cell.stride;
  const PetscReal f = ReducedFlux(cell, along), fastest = 1 - (angles->dim == 1 ? 0.1 : 1.0) / (angles->num_base + 1);
  const int       is_beam = f >= least_beam_flux && angles->count > angles->num_regular;

  if (f == 0) return;
  const PetscReal speed = is_beam ? 1 : fmin(VetchM1FrameSpeed(f), fastest);
  for (int axis = 0; axis < 3; axis++) cell.field[(BETA + axis) * cell.stride] = speed * along[axis];
  for (PetscInt i = 0; i < angles->count; i++) {
    VETCH_FOR_IMAGES(image, angles->implied) {
      const VetchDirection direction = VetchDirectionMirror(angles->directions[i], image);
      mean += direction.weight * Shape(is_beam, BetaAlong(cell, direction.n));
    }
  }
  if (is_beam) cell.field[BEAM * cell.stride] = f * *brightness / mean;
  *brightness *= is_beam ? 1 - f : 1 / mean;
}

PetscErrorCode VetchFixedLightPrepare(VetchSurface surface, VetchAngles *angles, PetscReal t) {
  int      any = 0;
  FaceCell cell;
  PetscInt face = 0;

  PetscFunctionBeginUser;
  for (int f = 0; f < 2 * angles->dim; f++) any |= surface->boundaries->type[f] == VETCH_BC_FIXED;
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt f = 0; f < 6 * surface->grid->num_blocks; f++) {
    if (surface->faces[f] && surface->boundaries->type[f % 6] == VETCH_BC_FIXED)
      PetscCall(ReadFixedLight(surface, t, f / 6, (int)(f % 6)));
  }
  PetscCall(AddBeams(surface, angles));
  for (int c = -1; NextFixedCell(surface, &face, &c, &cell);) ShapeFixedLight(angles, cell);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchFixedLightFill(PetscReal values[], int cells, const PetscReal n[3], PetscReal light[]) {
  for (int c = 0; c < cells; c++) {
    const PetscReal brightness = values[BRIGHTNESS * cells + c], beam = values[BEAM * cells + c];
    const PetscReal shape = Shape(beam > 0, BetaAlong((FaceCell){values + c, cells}, n));
    light[c] = beam > 0 ? brightness + beam * shape : brightness * shape;
  }
}
