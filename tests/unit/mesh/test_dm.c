// The mesh as PETSc sees it.
#include <petscdmforest.h>
#include <petscdmplex.h>
#include <petscsf.h>
#include <petscts.h>

#include "forests.h"

static PetscInt GlobalSize(DM dm) {
  PetscInt size;
  Vec      vec;
  assert_ok(DMCreateGlobalVector(dm, &vec));
  assert_ok(VecGetSize(vec, &size));
  assert_ok(VecDestroy(&vec));
  return size;
}

static void TestClonesShareTheForestAndOutliveIt(PETSC_UNUSED void **state) {
  DM        dm, five, again;
  PetscBool is_forest;
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &sample_specs[4], &dm));
  assert_ok(VetchMeshClone(dm, 5, &five));
  assert_ok(DMClone(five, &again));
  assert_ptr_equal(GridOf(again), GridOf(dm));
  assert_int_equal(GlobalSize(dm), 32 * 16);
  assert_ok(DMDestroy(&dm) || DMDestroy(&five));
  assert_ok(DMSetFromOptions(again));
  assert_ok(DMIsForest(again, &is_forest));
  assert_true(is_forest);
  assert_int_equal(GlobalSize(again), 5 * 32 * 16);
  assert_ok(DMDestroy(&again));
}

static void TestRefineAndCoarsenChangeEveryBlock(PETSC_UNUSED void **state) {
  DM dm, two, fine, coarse, coarsest;
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &sample_specs[4], &dm));
  assert_ok(VetchMeshClone(dm, 2, &two));
  assert_ok(DMRefine(two, MPI_COMM_NULL, &fine));
  assert_ok(DMCoarsen(fine, MPI_COMM_NULL, &coarse));
  assert_ok(DMCoarsen(coarse, PETSC_COMM_WORLD, &coarsest));
  assert_int_equal(GlobalSize(fine), 2 * 64 * 32);
  assert_int_equal(GlobalSize(coarse), 2 * 32 * 16);
  assert_int_equal(GlobalSize(coarsest), 2 * 32 * 16);
  assert_ok(DMDestroy(&dm) || DMDestroy(&two) || DMDestroy(&fine) || DMDestroy(&coarse) || DMDestroy(&coarsest));
}

static void TestALabelAdaptsTheMeshAndVectorsFollow(PETSC_UNUSED void **state) {
  DM        dm, adapted;
  DMLabel   label;
  Vec       vec, moved;
  PetscInt  start, end;
  PetscReal least, greatest;
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &sample_specs[4], &dm));
  assert_ok(DMForestGetCellChart(dm, &start, &end));
  assert_true(start == 0 && end == GridOf(dm)->num_blocks);
  assert_ok(DMLabelCreate(PETSC_COMM_SELF, "adapt", &label));
  assert_ok(DMAdaptLabel(dm, label, &adapted));
  assert_null(adapted);
  if (GridOf(dm)->rank == 0) assert_ok(DMLabelSetValue(label, 0, DM_ADAPT_REFINE));
  assert_ok(DMAdaptLabel(dm, label, &adapted));
  assert_int_equal(GlobalSize(adapted), (8 + 3) * 64);
  assert_ok(DMCreateGlobalVector(dm, &vec));
  assert_ok(DMCreateGlobalVector(adapted, &moved));
  assert_ok(VecSet(vec, 7));
  assert_ok(DMForestTransferVec(dm, vec, adapted, moved, PETSC_FALSE, 0));
  assert_ok(VecMin(moved, NULL, &least));
  assert_ok(VecMax(moved, NULL, &greatest));
  assert_true(least == 7 && greatest == 7);
  assert_ok(DMForestSetAdaptivityForest(adapted, NULL));
  assert_ok(VecDestroy(&vec) || VecDestroy(&moved) || DMLabelDestroy(&label) || DMDestroy(&dm) || DMDestroy(&adapted));
}

static void TestViewCountsTheBlocks(PETSC_UNUSED void **state) {
  DM          dm;
  PetscViewer viewer;
  char        text[256] = "";
  FILE       *stream = fmemopen(text, sizeof text, "w");
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &sample_specs[4], &dm));
  assert_ok(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, stream, &viewer));
  assert_ok(DMView(dm, viewer));
  assert_ok(PetscViewerDestroy(&viewer));
  assert_ok(fclose(stream));
  if (GridOf(dm)->rank == 0) assert_non_null(strstr(text, "level 0: 8 blocks"));
  assert_ok(DMDestroy(&dm));
}

static PetscErrorCode Decay(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec u, Vec rate, Vec f,
                            PETSC_UNUSED void *context) {
  return VecWAXPY(f, 1, u, rate);
}

// One backward Euler step of du/dt = -u divides u by 1 + dt. The solver makes all its vectors from the DM.
static void TestTimeSteppersRunOnTheMesh(PETSC_UNUSED void **state) {
  DM        dm = RandomMesh(PETSC_COMM_WORLD, &sample_specs[2], 0);
  TS        ts;
  SNES      snes;
  Vec       u;
  PetscReal error;
  assert_ok(TSCreate(PETSC_COMM_WORLD, &ts));
  assert_ok(TSSetDM(ts, dm));
  assert_ok(TSSetType(ts, TSBEULER));
  assert_ok(TSSetIFunction(ts, NULL, Decay, NULL));
  assert_ok(TSSetTimeStep(ts, 0.25));
  assert_ok(TSSetMaxSteps(ts, 1));
  assert_ok(TSGetSNES(ts, &snes));
  assert_ok(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_TRUE));
  assert_ok(DMCreateGlobalVector(dm, &u));
  assert_ok(VecSet(u, 5));
  assert_ok(TSSetSolution(ts, u));
  assert_ok(TSStep(ts));
  assert_ok(VecShift(u, -4));
  assert_ok(VecNorm(u, NORM_INFINITY, &error));
  assert_near(error, 0, 1e-7);  // the default tolerance of SNES
  assert_ok(VecDestroy(&u) || TSDestroy(&ts) || DMDestroy(&dm));
}

static void CheckPlexCells(const VetchGrid *grid, DM plex) {
  PetscInt start, end;
  assert_ok(DMPlexGetHeightStratum(plex, 0, &start, &end));
  assert_int_equal(end - start, grid->num_blocks);
  assert_ok(DMGetCoordinatesLocalSetUp(plex));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchBlock *block = &grid->blocks[b];
    PetscReal         volume, center[3];
    assert_ok(DMPlexComputeCellGeometryFVM(plex, start + b, &volume, center, NULL));
    assert_near(volume / (block->cell_volume * grid->block_cells), 1, 1e-12);
    for (int axis = 0; axis < grid->spec.dim; axis++)
      assert_near(center[axis], block->lower[axis] + 0.5 * grid->spec.block[axis] * block->dx[axis], 1e-12);
  }
}

// Faces between two cells, on one rank or shared by two, against the faces that the grid has between equal levels.
static void CheckPlexAdjacency(const VetchGrid *grid, DM plex) {
  PetscInt        start, end, support, num_shared, surplus = 0;
  const PetscInt *shared;
  PetscSF         sf;
  assert_ok(DMPlexGetHeightStratum(plex, 1, &start, &end));
  for (PetscInt face = start; face < end; face++) {
    assert_ok(DMPlexGetSupportSize(plex, face, &support));
    surplus += support == 2;
  }
  assert_ok(DMGetPointSF(plex, &sf));
  assert_ok(PetscSFGetGraph(sf, NULL, &num_shared, &shared, NULL));
  for (PetscInt i = 0; i < num_shared; i++) surplus += shared[i] >= start && shared[i] < end;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 6; face += 2) {
      const VetchFaceKind kind = VetchFaceKindFor(&grid->blocks[b], face, not_periodic);
      surplus -= grid->spec.dim == 1 ? kind != VETCH_FACE_BOUNDARY : kind == VETCH_FACE_SAME;
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, &surplus, 1, MPIU_INT, MPI_SUM, grid->comm);
  assert_int_equal(surplus, 0);
}

static void CheckPlex(DM dm) {
  DM plex;
  assert_ok(DMConvert(dm, DMPLEX, &plex));
  assert_ok(DMPlexCheckSymmetry(plex));
  assert_ok(DMPlexCheckSkeleton(plex, 0));
  assert_ok(DMPlexCheckFaces(plex, 0));
  assert_ok(DMPlexCheckGeometry(plex));
  assert_ok(DMPlexCheckPointSF(plex, NULL, PETSC_FALSE));
  CheckPlexCells(GridOf(dm), plex);
  CheckPlexAdjacency(GridOf(dm), plex);
  assert_ok(DMDestroy(&plex) || DMDestroy(&dm));
}

static void TestThePlexHasTheBlocksAsCells(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM base;
    assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, spec, &base));
    CheckPlex(base);
    CheckPlex(RandomMesh(PETSC_COMM_WORLD, spec, 1));
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestClonesShareTheForestAndOutliveIt),
                cmocka_unit_test(TestRefineAndCoarsenChangeEveryBlock),
                cmocka_unit_test(TestALabelAdaptsTheMeshAndVectorsFollow), cmocka_unit_test(TestViewCountsTheBlocks),
                cmocka_unit_test(TestTimeSteppersRunOnTheMesh), cmocka_unit_test(TestThePlexHasTheBlocksAsCells))
