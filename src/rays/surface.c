#include <string.h>

#include "physics/fields.h"
#include "rays/surface_impl.h"

// Returns the room that the open faces need, and points each to its own once there is any.
static size_t LayOut(VetchSurface surface) {
  const VetchGrid *grid = surface->grid;
  size_t           used = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const VetchBoundaryType type = surface->boundaries->type[face];
      if (!grid->blocks[b].face[face].on_edge || type == VETCH_BC_PERIODIC || type == VETCH_BC_REFLECT) continue;
      if (surface->values) surface->faces[6 * b + face] = surface->values + used;
      used += (size_t)FIELDS * VetchSheetCells(&grid->spec, face / 2);
    }
  }
  return used;
}

PetscErrorCode VetchSurfaceCreate(const VetchGrid *grid, const VetchBoundaries *boundaries, VetchSurface *surface) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(surface));
  **surface = (struct _n_VetchSurface){.grid = grid, .boundaries = boundaries};
  const size_t length = LayOut(*surface);
  PetscCall(PetscCalloc2(6 * grid->num_blocks, &(*surface)->faces, length, &(*surface)->values));
  LayOut(*surface);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSurfaceDestroy(VetchSurface *surface) {
  PetscFunctionBeginUser;
  if (*surface) PetscCall(PetscFree2((*surface)->faces, (*surface)->values));
  PetscCall(PetscFree(*surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Isotropic light with I = 4 F / c carries in the flux F. Beside a face with the net flux F, the Marshak relation makes
// the incoming flux c E / 4 + F / 2.
static void SetIsotropicLight(VetchSurface surface, const PetscReal radiation[], PetscInt b, int face) {
  const VetchGrid *grid = surface->grid;
  const int        cells = VetchSheetCells(&grid->spec, face / 2);
  const PetscReal  flux = surface->boundaries->flux[face] / VETCH_C;
  const PetscReal *energy =
      radiation ? radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY) : NULL;

  for (int c = 0, cell[3]; c < cells; c++) {
    const PetscReal returned = energy ? energy[VetchCellBehind(&grid->spec, face, c, cell)] + 2 * flux : 0;
    surface->faces[6 * b + face][BRIGHTNESS * cells + c] = fmax(fmax(4 * flux, returned), 0);
  }
}

PetscErrorCode VetchSurfacePrepare(VetchSurface surface, VetchAngles *angles, PetscReal t,
                                   const PetscReal radiation[]) {
  PetscFunctionBeginUser;
  for (int axis = 0; axis < angles->dim; axis++) {
    PetscReal flux = 0, energy = 0;
    for (PetscInt i = 0; i < angles->count; i++) {
      flux += angles->directions[i].weight * fabs(angles->directions[i].n[axis]);
      energy += angles->directions[i].weight;
    }
    surface->flux_scale[axis] = energy / (2 * flux);
  }
  for (PetscInt f = 0; f < 6 * surface->grid->num_blocks; f++) {
    const VetchBoundaryType type = surface->boundaries->type[f % 6];
    const int               cells = VetchSheetCells(&surface->grid->spec, (int)(f % 6) / 2);
    if (!surface->faces[f]) continue;
    PetscCall(PetscArrayzero(surface->faces[f] + OUT_FLUX * cells, (FIELDS - OUT_FLUX) * cells));
    if (type != VETCH_BC_MARSHAK && type != VETCH_BC_FLUX) continue;
    SetIsotropicLight(surface, type == VETCH_BC_FLUX ? radiation : NULL, f / 6, (int)(f % 6));
  }
  PetscCall(VetchFixedLightPrepare(surface, angles, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSurfaceInflow(VetchSurface surface, VetchPort port, PetscReal sheet[]) {
  const int  cells = VetchSheetCells(&surface->grid->spec, port.face / 2);
  PetscReal *values = surface->faces[6 * port.block + port.face];
  for (int r = 0; r < port.bundle->count; r++, sheet += cells) {
    if (surface->boundaries->type[port.face] == VETCH_BC_FIXED)
      VetchFixedLightFill(values, cells, port.bundle->ray[r].direction.n, sheet);
    else memcpy(sheet, values + BRIGHTNESS * cells, cells * sizeof *sheet);
  }
}

void VetchSurfaceAddOutflow(VetchSurface surface, VetchPort port, const PetscReal sheet[]) {
  const int  axis = port.face / 2, cells = VetchSheetCells(&surface->grid->spec, axis);
  PetscReal *values = surface->faces[6 * port.block + port.face];
  for (int r = 0; r < port.bundle->count; r++, sheet += cells) {
    const VetchDirection *direction = &port.bundle->ray[r].direction;
    const PetscReal       weight = direction->weight,
                    cosine = (direction->weight == VETCH_BEAM_WEIGHT ? 1 : surface->flux_scale[axis]) *
                             fabs(direction->n[axis]);
#pragma omp simd
    for (int c = 0; c < cells; c++) {
      values[OUT_FLUX * cells + c] += weight * cosine * sheet[c];
      values[OUT_ENERGY * cells + c] += weight * sheet[c];
    }
  }
}

static PetscReal *FieldOnFace(VetchSurface surface, PetscInt block, int face, int field) {
  PetscReal *values = surface->faces[6 * block + face];
  return values ? values + field * VetchSheetCells(&surface->grid->spec, face / 2) : NULL;
}

const PetscReal *VetchSurfaceOutflow(VetchSurface surface, PetscInt block, int face) {
  return FieldOnFace(surface, block, face, OUT_FLUX);
}

PetscReal *VetchSurfaceMeans(VetchSurface surface, PetscInt block, int face) {
  return FieldOnFace(surface, block, face, MEAN_FLUX);
}

PetscReal *VetchSurfaceOldMeans(VetchSurface surface, PetscInt block, int face) {
  return FieldOnFace(surface, block, face, OLD_FLUX);
}
