// What stands behind a mesh's DM and its clones. Private to the mesh.
//
// A slot numbers a block that this rank knows of: first its own blocks, then the ghosts, which are other ranks' blocks
// that touch them.
#ifndef VETCH_MESH_FOREST_H
#define VETCH_MESH_FOREST_H

#include "mesh/adapt.h"
#include "mesh/halo.h"
#include "mesh/octree.h"
#include "mesh/parallel.h"

// The 27 steps from a block, across faces, edges and corners, are numbered with x varying fastest.
#define VETCH_DIRECTIONS 27
#define VETCH_NO_STEP (VETCH_DIRECTIONS / 2)  // the direction from a block to itself

// The part of a direction along an axis: -1, 0 or 1.
static inline int VetchDirectionStep(int direction, int axis) {
  return direction / (axis == 0 ? 1 : axis == 1 ? 3 : 9) % 3 - 1;
}

// A block that touches a local one, and overlaps the place of the same size one step away.
typedef struct {
  PetscInt slot;
  int      direction;
} VetchContact;

// What became of a block when its mesh was adapted.
typedef struct {
  int        levels;    // gained: -1, 0 or 1
  PetscInt64 position;  // on the new curve, of itself, its parent or its first child
} VetchBlockChange;

typedef struct {
  VetchGrid   grid;
  PetscMPIInt num_ranks;
  PetscInt64  id;     // unique among the forests of a brick
  VetchBrick  brick;  // owned by the octree
  VetchOctree octree;
  PetscBool   borrowed;  // all but the grid's blocks belongs to the forest that was halved to make this one

  PetscInt       num_slots;
  PetscInt       ghosts_before;  // ghosts that precede this rank's blocks on the curve
  VetchLeaf     *leaves;         // by slot
  VetchBlockRef *ghost_owners;   // by slot less num_blocks
  PetscSF        ghost_sf;       // from blocks to their ghosts; NULL on one rank

  PetscInt     *first_contact;  // by block, with one more entry at the end
  VetchContact *contacts;
  PetscInt (*across)[6][4];  // by block: the slots of VetchFace's neighbours

  // Set if this forest was adapted from another.
  PetscInt64        source_id;
  VetchBlockChange *changes;               // by the source's local block
  PetscBool         changed, any_refined;  // on any rank

  // Made on first use, by the axes that wrap (bit `axis`), since criteria are evaluated at every step.
  VetchHalo indicator_halo[8];
} VetchForest;

PETSC_INTERN PetscLogEvent VETCH_MeshGhosts, VETCH_MeshMark, VETCH_MeshAdapt, VETCH_MeshTransfer;

// spec.c

// The spec with the unused axes filled in.
PETSC_INTERN VetchMeshSpec VetchMeshSpecCompleted(const VetchMeshSpec *spec);
// Collective. Refuses a number of blocks whose cells, with so many fields, PETSc or p4est could not count.
PETSC_INTERN PetscErrorCode VetchMeshCheckSize(MPI_Comm comm, const VetchMeshSpec *spec, double num_blocks,
                                               PetscInt num_fields);
// Collective. Refuses leaves, given in stretches as for VetchMeshCreateFromLeaves(), unless they tile the box in order.
PETSC_INTERN PetscErrorCode VetchMeshCheckTiling(MPI_Comm comm, const VetchMeshSpec *spec, PetscInt num_leaves,
                                                 const VetchLeaf leaves[]);

// forest.c

// Collective. Shares out leaves that tile the box in curve order. *forest is NULL if they are not balanced.
PETSC_INTERN PetscErrorCode VetchForestCreate(MPI_Comm comm, const VetchMeshSpec *spec, VetchBrick brick,
                                              PetscInt num_leaves, const VetchLeaf leaves[], VetchForest **forest);
PETSC_INTERN PetscErrorCode VetchForestHalve(const VetchForest *forest, VetchForest **halved);
PETSC_INTERN PetscErrorCode VetchForestDestroy(VetchForest **forest);
// Collective. values[] holds `width` numbers per slot. Fills those of the ghosts from their owners.
PETSC_INTERN PetscErrorCode VetchForestShare(const VetchForest *forest, int width, PetscInt values[]);

// neighbors.c

// Not collective. Fills the contacts and the blocks' faces, and says whether these keep the 2:1 balance.
PETSC_INTERN PetscErrorCode VetchForestConnect(VetchForest *forest, PetscBool *balanced);

// adapt.c

// Collective. As VetchMeshAdapt(), but with `always` a forest that does not change is copied.
PETSC_INTERN PetscErrorCode VetchForestAdapt(const VetchForest *forest, const VetchMark marks[], PetscBool always,
                                             VetchForest **adapted);

// dm.c

// Collective. A DM that owns the forest.
PETSC_INTERN PetscErrorCode VetchMeshWrap(VetchForest *forest, PetscInt num_fields, DM *dm);
// Sets the number of fields in a DM's global vectors.
PETSC_INTERN void           VetchMeshSetFields(DM dm, PetscInt num_fields);
PETSC_INTERN PetscErrorCode VetchMeshGetForest(DM dm, VetchForest **forest);

// plex.c

PETSC_INTERN PetscErrorCode VetchMeshConvertToPlex(DM dm, DMType type, DM *plex);

#endif
