// The mesh as a DMForest type. PETSc's DM_Forest does the bookkeeping, and its data, which clones share, is the forest.
// A DM's own block size is the number of values in one block, and so gives its number of fields.
#include <petsc/private/dmforestimpl.h>

#include "mesh/forest.h"

PetscLogEvent    VETCH_MeshGhosts, VETCH_MeshMark, VETCH_MeshAdapt, VETCH_MeshTransfer;
static PetscBool registered;

static VetchForest *ForestOf(DM dm) { return ((DM_Forest *)dm->data)->data; }

static PetscInt FieldsOf(DM dm) { return dm->bs / ForestOf(dm)->grid.block_cells; }

void VetchMeshSetFields(DM dm, PetscInt num_fields) { dm->bs = num_fields * ForestOf(dm)->grid.block_cells; }

PetscErrorCode VetchMeshGetForest(DM dm, VetchForest **forest) {
  PetscBool is_ours;

  PetscFunctionBeginUser;
  *forest = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, VETCH_MESH_TYPE, &is_ours));
  PetscCheck(is_ours, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The DM is not a Vetch mesh");
  *forest = ForestOf(dm);
  PetscCheck(*forest, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The mesh needs DMSetUp() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGlobalVector(DM dm, Vec *vec) {
  PetscFunctionBeginUser;
  PetscCall(DMSetUp(dm));
  PetscCall(VetchMeshCreateVector(dm, FieldsOf(dm), vec));
  PetscCall(VecSetDM(*vec, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(DM dm, PetscViewer viewer) {
  const VetchGrid *grid;
  PetscBool        is_text;
  PetscInt64       count[VETCH_MAX_LEVEL + 1] = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
  PetscCheck(is_text, PetscObjectComm((PetscObject)dm), PETSC_ERR_SUP,
             "A Vetch mesh is viewed as text; for other viewers, DMConvert() it to DMPLEX");
  PetscCall(DMSetUp(dm));
  PetscCall(VetchMeshGetGrid(dm, &grid));
  for (PetscInt b = 0; b < grid->num_blocks; b++) count[grid->blocks[b].level]++;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, VETCH_MAX_LEVEL + 1, MPIU_INT64, MPI_SUM, grid->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%dD forest of %" PetscInt64_FMT " blocks of %d x %d x %d cells\n",
                                   grid->spec.dim, grid->global_blocks, grid->spec.block[0], grid->spec.block[1],
                                   grid->spec.block[2]));
  for (int level = 0; level <= grid->finest_level; level++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %" PetscInt64_FMT " blocks\n", level, count[level]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetBoundingBox(DM dm, PetscReal lower[], PetscReal upper[]) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  if (lower) PetscCall(PetscArraycpy(lower, grid->spec.lower, grid->spec.dim));
  if (upper) PetscCall(PetscArraycpy(upper, grid->spec.upper, grid->spec.dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The points of the label are the local blocks. DMRefine() and DMCoarsen() give it only a default value.
static PetscErrorCode MarksFromLabel(DMLabel label, PetscInt num_blocks, VetchMark marks[]) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < num_blocks; b++) {
    PetscInt flag = DM_ADAPT_KEEP;
    if (label) PetscCall(DMLabelGetValue(label, b, &flag));
    if (flag == DM_ADAPT_COARSEN || flag == DM_ADAPT_COARSEN_LAST) marks[b] = VETCH_MARK_COARSEN;
    else marks[b] = flag == DM_ADAPT_REFINE ? VETCH_MARK_REFINE : VETCH_MARK_KEEP;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Builds the forest of a DM that DMForestTemplate() made.
static PetscErrorCode SetUp(DM dm) {
  DM_Forest   *base = dm->data;
  DM           source;
  VetchForest *old, *adapted;
  VetchMark   *marks;

  PetscFunctionBeginUser;
  if (base->data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMForestGetAdaptivityForest(dm, &source));
  PetscCheck(source, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_WRONGSTATE,
             "A Vetch mesh comes from a simulation, or from another Vetch mesh by DMForestTemplate()");
  PetscCall(DMSetUp(source));
  PetscCall(VetchMeshGetForest(source, &old));
  PetscCall(PetscMalloc1(old->grid.num_blocks, &marks));
  PetscCall(MarksFromLabel(base->adaptLabel, old->grid.num_blocks, marks));
  PetscCall(VetchForestAdapt(old, marks, PETSC_TRUE, &adapted));
  PetscCall(PetscFree(marks));
  base->data = adapted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetAdaptivitySuccess(DM dm, PetscBool *success) {
  *success = ForestOf(dm)->changed;
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateCellChart(DM dm, PetscInt *start, PetscInt *end) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  *start = 0;
  *end = grid->num_blocks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransferVec(DM dm, Vec vec, DM adapted, Vec new_vec, PETSC_UNUSED PetscBool use_bcs,
                                  PETSC_UNUSED PetscReal time) {
  return VetchMeshTransfer(dm, vec, adapted, new_vec);
}

static PetscErrorCode Template(DM dm, DM copy) {
  PetscFunctionBeginUser;
  copy->bs = dm->bs;
  PetscCall(DMSetDimension(copy, dm->dim));
  PetscCall(DMSetCoordinateDim(copy, dm->dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyForest(DM dm) {
  VetchForest *forest = ForestOf(dm);
  return VetchForestDestroy(&forest);
}

// PETSc's own routines for a forest return a DM that is not set up, and its DMCoarsen() fails on MPI_COMM_NULL.
static PetscErrorCode AdaptEveryBlock(DM dm, VetchMark mark, DM *adapted) {
  VetchForest *forest, *new_forest;
  VetchMark   *marks;

  PetscFunctionBeginUser;
  PetscCall(DMSetUp(dm));
  PetscCall(VetchMeshGetForest(dm, &forest));
  PetscCall(PetscMalloc1(forest->grid.num_blocks, &marks));
  for (PetscInt b = 0; b < forest->grid.num_blocks; b++) marks[b] = mark;
  PetscCall(VetchForestAdapt(forest, marks, PETSC_TRUE, &new_forest));
  PetscCall(PetscFree(marks));
  PetscCall(VetchMeshWrap(new_forest, FieldsOf(dm), adapted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(DM dm, PETSC_UNUSED MPI_Comm comm, DM *fine) {
  return AdaptEveryBlock(dm, VETCH_MARK_REFINE, fine);
}

static PetscErrorCode Coarsen(DM dm, PETSC_UNUSED MPI_Comm comm, DM *coarse) {
  return AdaptEveryBlock(dm, VETCH_MARK_COARSEN, coarse);
}

static PetscErrorCode Clone(DM dm, DM *clone);

static PetscErrorCode SetOperations(DM dm) {
  PetscFunctionBeginUser;
  dm->ops->clone = Clone;
  dm->ops->setup = SetUp;
  dm->ops->view = View;
  dm->ops->createglobalvector = CreateGlobalVector;
  dm->ops->getboundingbox = GetBoundingBox;
  dm->ops->refine = Refine;
  dm->ops->coarsen = Coarsen;
  dm->ops->setfromoptions = NULL;  // the spec alone describes the mesh
  dm->ops->createsubdm = NULL;     // which would need a PetscSection
  PetscCall(
      PetscObjectComposeFunction((PetscObject)dm, "DMConvert_" VETCH_MESH_TYPE "_plex_C", VetchMeshConvertToPlex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clone(DM dm, DM *clone) {
  PetscFunctionBeginUser;
  PetscCall(DMClone_Forest(dm, clone));
  PetscCall(SetOperations(*clone));
  (*clone)->bs = dm->bs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Construct(DM dm) {
  PetscFunctionBeginUser;
  PetscCall(DMCreate_Forest(dm));
  PetscCall(SetOperations(dm));
  DM_Forest *base = dm->data;
  base->destroy = DestroyForest;
  base->ftemplate = Template;
  base->transfervec = TransferVec;
  base->createcellchart = CreateCellChart;
  base->getadaptivitysuccess = GetAdaptivitySuccess;
  base->adjDim = base->overlap = base->minRefinement = base->initRefinement = base->maxRefinement = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unregister(void) {
  registered = PETSC_FALSE;
  return PETSC_SUCCESS;
}

static PetscErrorCode Register(void) {
  PetscFunctionBeginUser;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMRegister(VETCH_MESH_TYPE, Construct));
  PetscCall(DMForestRegisterType(VETCH_MESH_TYPE));
  PetscCall(PetscLogEventRegister("VetchGhosts", DM_CLASSID, &VETCH_MeshGhosts));
  PetscCall(PetscLogEventRegister("VetchMark", DM_CLASSID, &VETCH_MeshMark));
  PetscCall(PetscLogEventRegister("VetchAdapt", DM_CLASSID, &VETCH_MeshAdapt));
  PetscCall(PetscLogEventRegister("VetchTransfer", DM_CLASSID, &VETCH_MeshTransfer));
  PetscCall(PetscRegisterFinalize(Unregister));
  registered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshWrap(VetchForest *forest, PetscInt num_fields, DM *dm) {
  const VetchMeshSpec *spec = &forest->grid.spec;

  PetscFunctionBeginUser;
  PetscCall(Register());
  PetscCall(DMCreate(forest->grid.comm, dm));
  PetscCall(DMSetType(*dm, VETCH_MESH_TYPE));
  PetscCall(DMSetDimension(*dm, spec->dim));
  PetscCall(DMSetCoordinateDim(*dm, spec->dim));
  PetscCall(DMForestSetMaximumRefinement(*dm, spec->max_level));
  ((DM_Forest *)(*dm)->data)->data = forest;
  VetchMeshSetFields(*dm, num_fields);
  PetscCall(DMSetUp(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshAdapt(DM dm, const VetchMark marks[], DM *adapted) {
  VetchForest *forest, *new_forest;

  PetscFunctionBeginUser;
  *adapted = NULL;
  PetscCall(VetchMeshGetForest(dm, &forest));
  PetscCall(VetchForestAdapt(forest, marks, PETSC_FALSE, &new_forest));
  if (new_forest) PetscCall(VetchMeshWrap(new_forest, FieldsOf(dm), adapted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
