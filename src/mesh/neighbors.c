// Searches among the leaves that a rank knows: for the neighbours of its blocks, and for the block at a point.
#include "mesh/forest.h"

// The slot of the n-th known leaf along the curve.
static PetscInt SlotAlongCurve(const VetchForest *forest, PetscInt n) {
  const PetscInt own = forest->grid.num_blocks, before = forest->ghosts_before;
  return n < before ? own + n : n < before + own ? n - before : n;
}

// The slot of the known leaf that contains a place, or -1.
static PetscInt FindContainer(const VetchForest *forest, const VetchLeaf *place) {
  PetscInt low = 0, high = forest->num_slots;
  while (high - low > 1) {
    const PetscInt middle = low + (high - low) / 2;
    if (VetchLeafPrecedes(place, &forest->leaves[SlotAlongCurve(forest, middle)])) high = middle;
    else low = middle;
  }
  const PetscInt slot = SlotAlongCurve(forest, low);
  return VetchLeafContains(&forest->leaves[slot], place) ? slot : -1;
}

// Moves a leaf one step, around the box where it is periodic. Returns false if that leaves the box.
static bool Step(const VetchMeshSpec *spec, int direction, VetchLeaf *leaf) {
  for (int axis = 0; axis < 3; axis++) {
    const PetscInt64 count = VetchBlocksAlong(spec, axis, leaf->level);
    PetscInt64      *index = &leaf->index[axis];
    *index += VetchDirectionStep(direction, axis);
    if (*index >= 0 && *index < count) continue;
    if (!spec->periodic[axis]) return false;
    *index = *index < 0 ? count - 1 : 0;
  }
  return true;
}

// Whether a child of the place one step away touches the block that the step started from.
static bool FacesBack(int direction, int child) {
  for (int axis = 0; axis < 3; axis++)
    if (VetchDirectionStep(direction, axis) == (child >> axis & 1 ? 1 : -1)) return false;
  return true;
}

// Appends, in z order, the leaves that overlap a place and touch the block one step back from it.
static PetscErrorCode AddContacts(const VetchForest *forest, VetchLeaf place, int direction, PetscSegBuffer list) {
  const PetscInt slot = FindContainer(forest, &place);
  VetchContact  *contact;

  PetscFunctionBeginUser;
  if (slot >= 0) {
    PetscCall(PetscSegBufferGet(list, 1, &contact));
    *contact = (VetchContact){slot, direction};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(place.level < forest->grid.spec.max_level, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A neighbour is missing");
  for (int child = 0; child < 1 << forest->grid.spec.dim; child++)
    if (FacesBack(direction, child)) PetscCall(AddContacts(forest, VetchLeafChild(place, child), direction, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindContacts(VetchForest *forest) {
  const VetchGrid *grid = &forest->grid;
  PetscSegBuffer   list;
  size_t           count;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(grid->num_blocks + 1, &forest->first_contact));
  PetscCall(PetscSegBufferCreate(sizeof(VetchContact), (size_t)grid->num_blocks << grid->spec.dim, &list));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int direction = 0; direction < VETCH_DIRECTIONS; direction++) {
      VetchLeaf place = forest->leaves[b];
      if (direction != VETCH_NO_STEP && Step(&grid->spec, direction, &place))
        PetscCall(AddContacts(forest, place, direction, list));
    }
    PetscCall(PetscSegBufferGetSize(list, &count));
    PetscCall(PetscIntCast((PetscInt64)count, &forest->first_contact[b + 1]));
  }
  PetscCall(PetscSegBufferExtractAlloc(list, &forest->contacts));
  PetscCall(PetscSegBufferDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The face that a direction crosses, or -1 if it crosses an edge or a corner.
static int FaceOfDirection(int direction) {
  for (int axis = 0, stride = 1; axis < 3; axis++, stride *= 3)
    if (abs(direction - VETCH_NO_STEP) == stride) return 2 * axis + (direction > VETCH_NO_STEP);
  return -1;
}

static VetchBlockRef OwnerOfSlot(const VetchForest *forest, PetscInt slot) {
  const VetchGrid *grid = &forest->grid;
  return slot < grid->num_blocks ? (VetchBlockRef){grid->rank, slot} : forest->ghost_owners[slot - grid->num_blocks];
}

// Returns false if a neighbour is more than one level away.
static bool FillFaces(VetchForest *forest, PetscInt b) {
  VetchBlock *block = &forest->grid.blocks[b];
  for (int face = 0; face < 6; face++) {
    const PetscInt64 last = VetchBlocksAlong(&forest->grid.spec, face / 2, block->level) - 1;
    block->face[face].kind = VETCH_FACE_BOUNDARY;
    block->face[face].on_edge = block->index[face / 2] == (face % 2 ? last : 0) ? PETSC_TRUE : PETSC_FALSE;
  }
  for (PetscInt c = forest->first_contact[b]; c < forest->first_contact[b + 1]; c++) {
    const PetscInt slot = forest->contacts[c].slot;
    const int      face = FaceOfDirection(forest->contacts[c].direction);
    const int      jump = forest->leaves[slot].level - block->level;
    if (face < 0) continue;
    if (abs(jump) > 1) return false;
    VetchFace *side = &block->face[face];
    side->kind = jump == 0 ? VETCH_FACE_SAME : jump < 0 ? VETCH_FACE_COARSER : VETCH_FACE_FINER;
    forest->across[b][face][side->count] = slot;
    side->neighbor[side->count++] = OwnerOfSlot(forest, slot);
  }
  return true;
}

PetscErrorCode VetchForestConnect(VetchForest *forest, PetscBool *balanced) {
  PetscFunctionBeginUser;
  PetscCall(FindContacts(forest));
  PetscCall(PetscCalloc1(forest->grid.num_blocks, &forest->across));
  *balanced = PETSC_TRUE;
  for (PetscInt b = 0; b < forest->grid.num_blocks; b++)
    if (!FillFaces(forest, b)) *balanced = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The index of the blocks that hold x. The first guess may be one off by rounding; the blocks' own edges decide.
static PetscInt64 IndexAlong(const VetchMeshSpec *spec, int axis, int level, PetscReal x) {
  const PetscInt64 last = VetchBlocksAlong(spec, axis, level) - 1;
  const PetscReal  fraction = (x - spec->lower[axis]) / (spec->upper[axis] - spec->lower[axis]);
  PetscInt64       index = PetscMin((PetscInt64)(fraction * (PetscReal)(last + 1)), last);
  if (index > 0 && x < VetchBlockEdge(spec, axis, level, index)) index--;
  else if (index < last && x >= VetchBlockEdge(spec, axis, level, index + 1)) index++;
  return index;
}

PetscErrorCode VetchMeshLocate(DM dm, const PetscReal x[3], VetchBlockRef *owner) {
  VetchForest *forest;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &forest));
  const VetchMeshSpec *spec = &forest->grid.spec;
  VetchLeaf            place = {.level = forest->grid.finest_level};
  *owner = (VetchBlockRef){-1, -1};
  for (int axis = 0; axis < spec->dim; axis++) {
    if (!(x[axis] >= spec->lower[axis] && x[axis] <= spec->upper[axis])) PetscFunctionReturn(PETSC_SUCCESS);
    place.index[axis] = IndexAlong(spec, axis, place.level, x[axis]);
  }
  owner->rank = VetchOctreeOwner(forest->octree, &place);
  if (owner->rank == forest->grid.rank) owner->index = FindContainer(forest, &place);
  PetscFunctionReturn(PETSC_SUCCESS);
}
