#include "hydro/surface.h"

#include <petscsf.h>

#include "hydro/pointwise.h"
#include "mesh/aligned.h"

enum { MAX_NEIGHBORS = 4 };

struct _n_VetchSurfaces {
  const VetchGrid  *grid;
  int               num_faces;  // of a block
  size_t            face_size;  // reals set aside for each face
  PetscReal        *own, *fetched;
  const PetscReal **across;  // [block][face][neighbour]
  PetscSF           sf;      // from own faces to fetched ones
  MPI_Datatype      face_type;
};

PetscReal *VetchSurfacesOwn(VetchSurfaces surfaces, PetscInt block, int face) {
  return surfaces->own + ((size_t)block * surfaces->num_faces + face) * surfaces->face_size;
}

static const PetscReal **Neighbors(VetchSurfaces surfaces, PetscInt block, int face) {
  return surfaces->across + ((size_t)block * surfaces->num_faces + face) * MAX_NEIGHBORS;
}

// Returns the number of faces to fetch. Given room for them, also lists them and links each face to its neighbours.
static PetscInt LinkFaces(VetchSurfaces surfaces, const PetscBool periodic[3], PetscSFNode remote[]) {
  const VetchGrid *grid = surfaces->grid;
  PetscInt         count = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < surfaces->num_faces; face++) {
      if (VetchFaceKindFor(&grid->blocks[b], face, periodic) == VETCH_FACE_BOUNDARY) continue;
      for (int n = 0; n < grid->blocks[b].face[face].count; n++) {
        const VetchBlockRef other = grid->blocks[b].face[face].neighbor[n];
        if (other.rank == grid->rank) {
          Neighbors(surfaces, b, face)[n] = VetchSurfacesOwn(surfaces, other.index, face ^ 1);
          continue;
        }
        if (remote) {
          remote[count] = (PetscSFNode){other.rank, other.index * surfaces->num_faces + (face ^ 1)};
          Neighbors(surfaces, b, face)[n] = surfaces->fetched + count * surfaces->face_size;
        }
        count++;
      }
    }
  }
  return count;
}

PetscErrorCode VetchSurfacesCreate(const VetchGrid *grid, const PetscBool periodic[3], int num_fields,
                                   VetchSurfaces *surfaces) {
  VetchSurfaces s;
  PetscSFNode  *remote;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&s));
  s->grid = grid;
  s->num_faces = 2 * grid->spec.dim;
  for (int axis = 0; axis < grid->spec.dim; axis++)
    s->face_size = PetscMax(s->face_size, (size_t)num_fields * VetchFaceCells(grid, 2 * axis));
  const PetscInt num_own = grid->num_blocks * s->num_faces;
  PetscCall(PetscMalloc1(num_own * s->face_size, &s->own));
  PetscCall(PetscCalloc1((size_t)num_own * MAX_NEIGHBORS, &s->across));

  const PetscInt num_fetched = LinkFaces(s, periodic, NULL);
  PetscCall(PetscMalloc1(num_fetched * s->face_size, &s->fetched));
  PetscCall(PetscMalloc1(num_fetched, &remote));
  LinkFaces(s, periodic, remote);
  PetscCall(PetscSFCreate(grid->comm, &s->sf));
  PetscCall(PetscSFSetGraph(s->sf, num_own, num_fetched, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCallMPI(MPI_Type_contiguous((int)s->face_size, MPIU_REAL, &s->face_type));
  PetscCallMPI(MPI_Type_commit(&s->face_type));
  *surfaces = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSurfacesExchange(VetchSurfaces surfaces) {
  PetscFunctionBeginUser;
  PetscCall(PetscSFBcastBegin(surfaces->sf, surfaces->face_type, surfaces->own, surfaces->fetched, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(surfaces->sf, surfaces->face_type, surfaces->own, surfaces->fetched, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscReal *VetchSurfacesAcross(VetchSurfaces surfaces, PetscInt block, int face, int n) {
  return Neighbors(surfaces, block, face)[n];
}

PetscBool VetchSurfacesTouchFirstOrder(VetchSurfaces surfaces, PetscInt block) {
  for (int face = 0; face < surfaces->num_faces; face++) {
    const int         cells = VetchFaceCells(surfaces->grid, face);
    const PetscReal **states = Neighbors(surfaces, block, face);
    for (int n = 0; n < MAX_NEIGHBORS && states[n]; n++)
      for (int m = 0; m < cells; m++)
        if (states[n][SURFACE_FIRST_ORDER * cells + m] != 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

void VetchSurfacesRest(VetchSurfaces s) {
  VetchReturnPages(s->own, (size_t)s->grid->num_blocks * s->num_faces * s->face_size * sizeof *s->own);
}

PetscErrorCode VetchSurfacesDestroy(VetchSurfaces *surfaces) {
  PetscFunctionBeginUser;
  if (!*surfaces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&(*surfaces)->sf));
  PetscCallMPI(MPI_Type_free(&(*surfaces)->face_type));
  PetscCall(PetscFree((*surfaces)->own));
  PetscCall(PetscFree((*surfaces)->fetched));
  PetscCall(PetscFree((*surfaces)->across));
  PetscCall(PetscFree(*surfaces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One part of a coarse face: the face's cells along its two edges, and the part's first cell.
typedef struct {
  int size[2], first[2];
} FacePart;

static FacePart FacePartOf(const VetchGrid *grid, int axis, int part) {
  const int across = grid->spec.block[VetchTangent(axis, 0)], up = grid->spec.block[VetchTangent(axis, 1)];
  return (FacePart){{across, up}, {(part & 1) * across / 2, (part >> 1) * up / 2}};
}

int VetchSurfacePartOf(const VetchGrid *grid, const VetchBlock *block, int axis) {
  int part = 0;
  for (int which = 0; which < grid->spec.dim - 1; which++)
    part |= (int)(block->index[VetchTangent(axis, which)] & 1) << which;
  return part;
}

static inline VetchSurfaceChild ChildAt(FacePart p, int i, int j) {
  return (VetchSurfaceChild){p.first[0] + i / 2 + (p.first[1] + j / 2) * p.size[0],
                             {(i % 2 - 0.5) / 2, (j % 2 - 0.5) / 2}};
}

VetchSurfaceChild VetchSurfaceChildOf(const VetchGrid *grid, int axis, int part, int m) {
  const FacePart p = FacePartOf(grid, axis, part);
  return ChildAt(p, m % p.size[0], m / p.size[0]);
}

// The slope at q, which is cell i of a row. The cells at the ends borrow their neighbour's.
static inline PetscReal SlopeAlongFace(const PetscReal *q, int i, int size, ptrdiff_t stride) {
  if (size == 1) return 0;
  q += stride * ((i == 0) - (i == size - 1));
  return VetchMinmod(q[0] - q[-stride], q[stride] - q[0]);
}

void VetchSurfaceRefine(const VetchGrid *grid, int axis, int part, int num_fields, const PetscReal coarse[],
                        PetscReal fine[]) {
  const FacePart p = FacePartOf(grid, axis, part);
  const int      cells = VetchFaceCells(grid, 2 * axis);
  for (int field = 0; field < num_fields; field++) {
    const PetscBool positive = (PetscBool)(field == SURFACE_DENSITY || field == SURFACE_INTERNAL);
    const PetscBool sloped = (PetscBool)(field <= SURFACE_INTERNAL || field >= SURFACE_LIGHT);
    for (int j = 0; j < p.size[1]; j++) {
      for (int i = 0; i < p.size[0]; i++) {
        const VetchSurfaceChild child = ChildAt(p, i, j);
        const PetscReal        *q = &coarse[field * cells + child.parent];
        PetscReal               offset = 0;
        if (sloped && coarse[SURFACE_FIRST_ORDER * cells + child.parent] == 0) {
          offset = child.offset[0] * SlopeAlongFace(q, p.first[0] + i / 2, p.size[0], 1) +
                   child.offset[1] * SlopeAlongFace(q, p.first[1] + j / 2, p.size[1], p.size[0]);
        }
        fine[field * cells + i + j * p.size[0]] = *q + (positive ? VetchClamp(offset, -*q / 2, *q / 2) : offset);
      }
    }
  }
}

void VetchSurfaceCoarsen(const VetchGrid *grid, int axis, int part, int num_fields, const PetscReal fine[],
                         PetscReal coarse[]) {
  const FacePart p = FacePartOf(grid, axis, part);
  const int      cells = VetchFaceCells(grid, 2 * axis), right = p.size[0] > 1, up = p.size[1] > 1 ? p.size[0] : 0;
  for (int field = 0; field < num_fields; field++) {
    for (int j = 0; j < p.size[1]; j += 2) {
      for (int i = 0; i < p.size[0]; i += 2) {
        const PetscReal *q = &fine[field * cells + i + j * p.size[0]];
        coarse[field * cells + ChildAt(p, i, j).parent] = ((q[0] + q[right]) + (q[up] + q[up + right])) / 4;
      }
    }
  }
}
