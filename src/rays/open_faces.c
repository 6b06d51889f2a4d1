// The storage of the open faces, the isotropic light of marshak and flux faces, and the moments of the light that
// leaves.
#include <string.h>

#include "physics/fields.h"
#include "rays/open_faces_impl.h"

// Returns the room that the open faces need, and points each to its own once there is any.
static size_t LayOut(VetchOpenFaces open_faces) {
  const VetchGrid *grid = open_faces->grid;
  size_t           used = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const VetchBoundaryType type = open_faces->boundaries->type[face];
      if (!grid->blocks[b].face[face].on_edge || type == VETCH_BC_PERIODIC || type == VETCH_BC_REFLECT) continue;
      if (open_faces->values) open_faces->faces[6 * b + face] = open_faces->values + used;
      used += (size_t)FACE_ROWS * VetchFaceCells(grid, face);
    }
  }
  return used;
}

PetscErrorCode VetchOpenFacesCreate(const VetchGrid *grid, const VetchBoundaries *boundaries,
                                    VetchOpenFaces *open_faces) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(open_faces));
  **open_faces = (struct _n_VetchOpenFaces){.grid = grid, .boundaries = boundaries};
  const size_t length = LayOut(*open_faces);
  PetscCall(PetscCalloc2(6 * grid->num_blocks, &(*open_faces)->faces, length, &(*open_faces)->values));
  LayOut(*open_faces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOpenFacesDestroy(VetchOpenFaces *open_faces) {
  PetscFunctionBeginUser;
  if (*open_faces) PetscCall(PetscFree2((*open_faces)->faces, (*open_faces)->values));
  PetscCall(PetscFree(*open_faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Isotropic light with I = 4 F / c carries in the flux F. Beside a face with the net flux F, the Marshak relation makes
// the incoming flux c E / 4 + F / 2.
static void SetIsotropicLight(VetchOpenFaces open_faces, const PetscReal radiation[], PetscInt b, int face) {
  const VetchGrid *grid = open_faces->grid;
  const int        cells = VetchFaceCells(grid, face);
  PetscReal       *brightness = VetchOpenFaceRow(open_faces, b, face, FACE_BRIGHTNESS);
  const PetscReal  flux = open_faces->boundaries->flux[face] / VETCH_C;
  const PetscReal *energy =
      radiation ? radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY) : NULL;

  for (int c = 0, cell[3]; c < cells; c++) {
    const PetscReal returned = energy ? energy[VetchCellBehind(&grid->spec, face, c, cell)] + 2 * flux : 0;
    brightness[c] = fmax(fmax(4 * flux, returned), 0);
  }
}

PetscErrorCode VetchOpenFacesPrepare(VetchOpenFaces open_faces, VetchAngles *angles, PetscReal t,
                                     const PetscReal radiation[]) {
  PetscFunctionBeginUser;
  for (int axis = 0; axis < angles->dim; axis++) {
    PetscReal flux = 0, energy = 0;
    for (PetscInt i = 0; i < angles->count; i++) {
      flux += angles->directions[i].weight * fabs(angles->directions[i].n[axis]);
      energy += angles->directions[i].weight;
    }
    open_faces->flux_scale[axis] = energy / (2 * flux);
  }
  for (PetscInt f = 0; f < 6 * open_faces->grid->num_blocks; f++) {
    const VetchBoundaryType type = open_faces->boundaries->type[f % 6];
    const int               cells = VetchFaceCells(open_faces->grid, (int)(f % 6));
    if (!open_faces->faces[f]) continue;
    PetscCall(PetscArrayzero(open_faces->faces[f] + FACE_OUTGOING * cells, (FACE_ROWS - FACE_OUTGOING) * cells));
    if (type != VETCH_BC_MARSHAK && type != VETCH_BC_FLUX) continue;
    SetIsotropicLight(open_faces, type == VETCH_BC_FLUX ? radiation : NULL, f / 6, (int)(f % 6));
  }
  PetscCall(VetchFixedLightPrepare(open_faces, angles, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchOpenFacesFillInflow(VetchOpenFaces open_faces, VetchEdgeBundle edge, PetscReal buffer[]) {
  const int  cells = VetchFaceCells(open_faces->grid, edge.face);
  PetscReal *values = open_faces->faces[6 * edge.block + edge.face];
  for (int r = 0; r < edge.bundle->count; r++, buffer += cells) {
    if (open_faces->boundaries->type[edge.face] == VETCH_BC_FIXED)
      VetchFixedLightFill(values, cells, edge.bundle->ray[r].direction.n, buffer);
    else memcpy(buffer, values + FACE_BRIGHTNESS * cells, cells * sizeof *buffer);
  }
}

void VetchOpenFacesAddOutflow(VetchOpenFaces open_faces, VetchEdgeBundle edge, const PetscReal buffer[]) {
  const int  axis = edge.face / 2, cells = VetchFaceCells(open_faces->grid, edge.face);
  PetscReal *outgoing = VetchOpenFaceRow(open_faces, edge.block, edge.face, FACE_OUTGOING);
  PetscReal *flux = outgoing + VETCH_OUTGOING_FLUX * cells, *energy = outgoing + VETCH_OUTGOING_ENERGY * cells;
  for (int r = 0; r < edge.bundle->count; r++, buffer += cells) {
    const VetchDirection *direction = &edge.bundle->ray[r].direction;
    const PetscReal       weight = direction->weight;
    const bool            is_beam = weight == VETCH_BEAM_WEIGHT;  // whose cosine is exact, and needs no correction
    const PetscReal       cosine = (is_beam ? 1 : open_faces->flux_scale[axis]) * fabs(direction->n[axis]);
#pragma omp simd
    for (int c = 0; c < cells; c++) {
      flux[c] += weight * cosine * buffer[c];
      energy[c] += weight * buffer[c];
    }
  }
}

const PetscReal *VetchOpenFacesOutflow(VetchOpenFaces open_faces, PetscInt block, int face) {
  return VetchOpenFaceRow(open_faces, block, face, FACE_OUTGOING);
}

PetscReal *VetchOpenFacesMeans(VetchOpenFaces open_faces, PetscInt block, int face) {
  return VetchOpenFaceRow(open_faces, block, face, FACE_MEANS);
}

PetscReal *VetchOpenFacesOldMeans(VetchOpenFaces open_faces, PetscInt block, int face) {
  return VetchOpenFaceRow(open_faces, block, face, FACE_OLD_MEANS);
}
