// The exchange of values on the faces of blocks, by one star forest whose roots are whole faces.
#include "mesh/face_data.h"

#include "mesh/aligned.h"
#include "mesh/parallel.h"

enum { MAX_NEIGHBORS = 4 };

struct _n_VetchFaceData {
  const VetchGrid  *grid;
  int               num_faces;  // of a block
  size_t            face_size;  // reals set aside for each face
  PetscReal        *own, *fetched;
  const PetscReal **across;  // [block][face][neighbour]
  PetscSF           sf;      // from own faces to fetched ones
  MPI_Datatype      face_type;
};

PetscReal *VetchFaceDataOwn(VetchFaceData data, PetscInt block, int face) {
  return data->own + ((size_t)block * data->num_faces + face) * data->face_size;
}

static const PetscReal **Neighbors(VetchFaceData data, PetscInt block, int face) {
  return data->across + ((size_t)block * data->num_faces + face) * MAX_NEIGHBORS;
}

// Returns the number of faces to fetch. Given room for them, also lists them and links each face to its neighbours.
static PetscInt LinkFaces(VetchFaceData data, const PetscBool periodic[3], PetscSFNode remote[]) {
  const VetchGrid *grid = data->grid;
  PetscInt         count = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < data->num_faces; face++) {
      if (VetchFaceKindFor(&grid->blocks[b], face, periodic) == VETCH_FACE_BOUNDARY) continue;
      for (int n = 0; n < grid->blocks[b].face[face].count; n++) {
        const VetchBlockRef other = grid->blocks[b].face[face].neighbor[n];
        if (other.rank == grid->rank) {
          Neighbors(data, b, face)[n] = VetchFaceDataOwn(data, other.index, face ^ 1);
          continue;
        }
        if (remote) {
          remote[count] = (PetscSFNode){other.rank, other.index * data->num_faces + (face ^ 1)};
          Neighbors(data, b, face)[n] = data->fetched + count * data->face_size;
        }
        count++;
      }
    }
  }
  return count;
}

PetscErrorCode VetchFaceDataCreate(const VetchGrid *grid, const PetscBool periodic[3], int num_fields,
                                   VetchFaceData *result) {
  VetchFaceData data;
  PetscSFNode  *remote;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&data));
  data->grid = grid;
  data->num_faces = 2 * grid->spec.dim;
  data->face_size = (size_t)num_fields * VetchLargestFaceCells(grid);
  const PetscInt num_own = grid->num_blocks * data->num_faces;
  PetscCall(PetscMalloc1(num_own * data->face_size, &data->own));
  PetscCall(PetscCalloc1((size_t)num_own * MAX_NEIGHBORS, &data->across));

  const PetscInt num_fetched = LinkFaces(data, periodic, NULL);
  PetscCall(PetscMalloc1(num_fetched * data->face_size, &data->fetched));
  PetscCall(PetscMalloc1(num_fetched, &remote));
  LinkFaces(data, periodic, remote);
  PetscCall(VetchStarForestCreate(grid->comm, num_own, num_fetched, remote, &data->sf));
  PetscCall(VetchContiguousTypeCreate(data->face_size, MPIU_REAL, &data->face_type));
  *result = data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFaceDataExchange(VetchFaceData data) {
  PetscFunctionBeginUser;
  PetscCall(PetscSFBcastBegin(data->sf, data->face_type, data->own, data->fetched, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(data->sf, data->face_type, data->own, data->fetched, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscReal *VetchFaceDataAcross(VetchFaceData data, PetscInt block, int face, int n) {
  return Neighbors(data, block, face)[n];
}

void VetchFaceDataReturnPages(VetchFaceData data) {
  VetchReturnPages(data->own, (size_t)data->grid->num_blocks * data->num_faces * data->face_size * sizeof *data->own);
}

PetscErrorCode VetchFaceDataDestroy(VetchFaceData *data) {
  PetscFunctionBeginUser;
  if (!*data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&(*data)->sf));
  PetscCallMPI(MPI_Type_free(&(*data)->face_type));
  PetscCall(PetscFree((*data)->own));
  PetscCall(PetscFree((*data)->fetched));
  PetscCall(PetscFree((*data)->across));
  PetscCall(PetscFree(*data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchFaceCoarsen(VetchFacePart part, int num_fields, const PetscReal fine[], PetscReal coarse[]) {
  const int nu = part.size[0], nv = part.size[1], cells = nu * nv;
  const int right = nu > 1, up = nv > 1 ? nu : 0;  // 0 along unused axes, where a cell then counts twice
  for (int field = 0; field < num_fields; field++) {
    for (int j = 0; j < nv; j += 2) {
      for (int i = 0; i < nu; i += 2) {
        const PetscReal *q = &fine[field * cells + i + j * nu];
        coarse[field * cells + VetchFaceChildAt(part, i, j).parent] = ((q[0] + q[right]) + (q[up] + q[up + right])) / 4;
      }
    }
  }
}
