// Model problems for the scalar multigrid in the unit box, and GMRES on them. Shared by its benchmark and its tests.
#ifndef VETCH_BENCH_MODEL_OPERATOR_H
#define VETCH_BENCH_MODEL_OPERATOR_H

#include <petscksp.h>
#include <stdbool.h>
#include <stdint.h>

#include "mesh/adapt.h"
#include "multigrid/multigrid.h"

typedef enum { POISSON, NEUMANN, THIN, OPAQUE, SHADOW, CORE, DRIFT, LOGNORMAL, ROUGH, MISLED, NUM_MODELS } ModelKind;
static const char *const model_names[] = {"poisson", "neumann", "thin",      "opaque", "shadow",
                                          "core",    "drift",   "lognormal", "rough",  "misled"};

typedef struct {
  ModelKind        kind;
  const VetchGrid *grid;
} Model;

// The gas, and the light that rays would find in it.
typedef struct {
  PetscReal extinction, absorption, energy, flux[3];
  PetscReal excess;  // by which the reference overrates the light
} ModelGas;

// Uniform in [0, 1), and a function of the seed and the position alone.
static inline double Noise(int seed, const PetscReal x[3]) {
  uint64_t state = (uint64_t)seed;
  for (int axis = 0; axis < 3; axis++) {
    state = (state + (uint64_t)llrint(x[axis] * 0x1p24) + 1) * 0x9e3779b97f4a7c15U;
    state = (state ^ state >> 29) * 0xbf58476d1ce4e5b9U;
    state ^= state >> 32;
  }
  return (double)(state >> 11) * 0x1p-53;
}

// Unit variance, in waves from 1 to 1/32 of the box.
static inline double Waves(const PetscReal x[3]) {
  static const int k[][3] = {{1, 0, 1},  {0, 1, -1}, {2, -1, 1},  {1, 3, -2},   {-4, 2, 3},  {3, 5, 1},
                             {8, -3, 4}, {2, 9, -7}, {13, 8, -5}, {-7, 15, 10}, {27, -9, 6}, {11, 25, -17}};
  double           sum = 0;
  for (int m = 0; m < 12; m++) sum += cos(2 * PETSC_PI * (k[m][0] * x[0] + k[m][1] * x[1] + k[m][2] * x[2]) + m * m);
  return sum / sqrt(6);
}

static inline ModelGas ModelGasAt(const Model *model, const PetscReal x[3]) {
  const int       dim = model->grid->spec.dim;
  const PetscReal y = dim > 1 ? x[1] - 0.5 : 0, z = dim > 2 ? x[2] - 0.5 : 0, off_axis = sqrt(y * y + z * z);
  if (model->kind == THIN) {  // around a star
    const PetscReal r = sqrt(PetscSqr(x[0] - 0.4) + y * y + z * z + 1e-4), E = PetscPowRealInt(r, 1 - dim);
    return (ModelGas){1e-3, 1e-3, E, {E * (x[0] - 0.4) / r, E * y / r, E * z / r}, 0};
  }
  if (model->kind == SHADOW) {  // a beam along x falls on an opaque ball
    const PetscReal half_chord = sqrt(PetscMax(0.01 - off_axis * off_axis, 0));
    const PetscReal path = PetscClipInterval(x[0] - 0.4 + half_chord, 0, 2 * half_chord), beam = exp(-1e3 * path);
    const PetscReal sigma = fabs(x[0] - 0.4) < half_chord ? 1e3 : 1e-3;
    return (ModelGas){sigma, sigma, beam + 1e-12, {beam}, 0};
  }
  if (model->kind == CORE) {  // an opaque ball in a void, with a reference as poor as a first guess may be
    const bool inside = PetscSqr(x[0] - 0.4) + y * y + z * z < 0.06;
    return (ModelGas){inside ? 4e4 : 1e-8, 1e-8, 1, {0}, inside ? 1e8 : 0};
  }
  if (model->kind == DRIFT) return (ModelGas){1e-3, 1e-3, 1, {1e3, -600, 300}, 0};  // a Peclet number of 3000
  if (model->kind == LOGNORMAL) return (ModelGas){30 * exp(2.5 * Waves(x)), 1e-3, 1, {0}, 0};
  if (model->kind == OPAQUE || model->kind <= NEUMANN) return (ModelGas){1e5, 1e-6, 1, {0}, 0};
  const PetscReal sigma = pow(1e6, Noise(0, x));  // rough, and if misled with a reference that is as rough
  return (ModelGas){sigma, 1e-6, 1, {0}, model->kind == MISLED ? sigma : 0};
}

// Scharfetter and Gummel's flux between cells whose centres are `distance` apart; `edge` is -1 or 1 if the lower or the
// upper one lies outside the box.
static inline void ModelFace(ModelKind kind, ModelGas L, ModelGas R, int axis, PetscReal distance, int edge,
                             PetscReal *lower, PetscReal *upper) {
  if (edge) L = R = edge < 0 ? R : L;
  const PetscReal depth = distance * (L.extinction + R.extinction) / 2, thin = 1 / (1 + depth * depth);
  const PetscReal drift = thin * (L.flux[axis] + R.flux[axis]) / 2 + (1 - thin) * (L.energy - R.energy) / (3 * depth);
  if (kind == POISSON || kind == NEUMANN) {
    *lower = *upper = (!edge ? 1 : kind == POISSON ? 2 : 0) / distance;
  } else if (edge) {
    *lower = *upper = kind == THIN || kind == SHADOW || kind == DRIFT ? PetscMax(edge * drift / L.energy, 1e-3)
                                                                      : 1 / (1.5 * depth + 2);
  } else {
    const PetscReal ratio = log(L.energy / R.energy), mean = ratio ? R.energy * expm1(ratio) / ratio : R.energy;
    const PetscReal K = mean / (3 * (depth + distance)), least = drift ? fabs(drift) / expm1(fabs(drift) / K) : K;
    *lower = (least + PetscMax(drift, 0)) / L.energy;
    *upper = (least + PetscMax(-drift, 0)) / R.energy;
  }
}

// The centre of a cell or a ghost cell; beyond a coarser face, that of the coarse cell.
static inline void ModelCenter(const VetchGrid *grid, const VetchBlock *block, const int cell[3], bool coarser,
                               PetscReal x[3]) {
  VetchCellCenter(block, cell[0], cell[1], cell[2], x);
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    const PetscReal lower = grid->spec.lower[axis], side = grid->spec.upper[axis] - lower, width = 2 * block->dx[axis];
    if (coarser) x[axis] = lower + (floor((x[axis] - lower) / width) + 0.5) * width;
    if (grid->spec.periodic[axis]) x[axis] -= side * floor((x[axis] - lower) / side);
  }
}

static inline void ModelFill(void *ctx, PetscInt b, const VetchBlockOperator *part) {
  const Model         *model = ctx;
  const VetchGrid     *grid = model->grid;
  const VetchBlock    *block = &grid->blocks[b];
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  const int           *n = grid->spec.block;
  for (PetscInt c = 0; c < grid->block_cells; c++) {
    const int cell[3] = {c % n[0], c / n[0] % n[1], c / (n[0] * n[1])};
    PetscReal x[3];
    ModelCenter(grid, block, cell, false, x);
    const ModelGas own = ModelGasAt(model, x);
    part->sink[c] = model->kind == POISSON || model->kind == NEUMANN ? 0 : own.absorption;
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const int  axis = face / 2, side = face % 2;
      const bool outer = cell[axis] == side * (n[axis] - 1);
      if (side && !outer) continue;
      const VetchFaceKind kind = outer ? VetchFaceKindFor(block, face, grid->spec.periodic) : VETCH_FACE_SAME;
      const PetscInt at = cell[0] + cell[1] * shape.stride[1] + cell[2] * shape.stride[2] + side * shape.stride[axis];
      int            next[3] = {cell[0], cell[1], cell[2]};
      next[axis] += VetchOutwardSign(side);
      ModelCenter(grid, block, next, kind == VETCH_FACE_COARSER, x);
      const ModelGas other = ModelGasAt(model, x);
      ModelFace(model->kind, side ? own : other, side ? other : own, axis,
                (kind == VETCH_FACE_COARSER ? 1.5 : 1) * block->dx[axis],
                kind == VETCH_FACE_BOUNDARY ? VetchOutwardSign(side) : 0, &part->lower[axis][at],
                &part->upper[axis][at]);
    }
  }
}

// Refines, as often as the mesh allows, the blocks that hold the lit side of the ball.
static inline PetscErrorCode ModelMesh(MPI_Comm comm, const VetchMeshSpec *spec, DM *dm) {
  const PetscReal spot[3] = {0.32, 0.55, 0.51};

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreate(comm, spec, dm));
  for (int level = 0; level < spec->max_level; level++) {
    const VetchGrid *grid;
    VetchMark       *marks;
    DM               refined;
    PetscCall(VetchMeshGetGrid(*dm, &grid));
    PetscCall(PetscMalloc1(grid->num_blocks, &marks));
    for (PetscInt b = 0; b < grid->num_blocks; b++) {
      bool near = true;
      for (int axis = 0; axis < PetscMin(spec->dim, 3); axis++) {
        const PetscReal width = spec->block[axis] * grid->blocks[b].dx[axis];
        near = near && fabs(grid->blocks[b].lower[axis] + width / 2 - spot[axis]) < width;
      }
      marks[b] = near && grid->blocks[b].level == level ? VETCH_MARK_REFINE : VETCH_MARK_KEEP;
    }
    PetscCall(VetchMeshAdapt(*dm, marks, &refined));
    PetscCall(PetscFree(marks));
    PetscCall(DMDestroy(dm));
    *dm = refined;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The matrix's rows are integrated over their cells, and the cycle's are not.
typedef struct {
  Model          model;
  VetchOperator  A;
  VetchMultigrid multigrid;
  Mat            matrix;
  Vec            reference, volume, exact, rhs, x, work;
} ModelProblem;

// The exact solution is the light times a smooth function, with a little noise.
static inline PetscErrorCode ModelProblemCreate(DM dm, ModelKind kind, ModelProblem *p) {
  PetscReal *reference, *volume, *exact, x[3];

  PetscFunctionBeginUser;
  *p = (ModelProblem){.model.kind = kind};
  PetscCall(VetchMeshGetGrid(dm, &p->model.grid));
  const VetchGrid *grid = p->model.grid;
  const int       *n = grid->spec.block;
  Vec             *vectors[] = {&p->reference, &p->volume, &p->exact, &p->rhs, &p->x, &p->work};
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VetchMeshCreateVector(dm, 1, vectors[v]));
  PetscCall(VecGetArray(p->reference, &reference));
  PetscCall(VecGetArray(p->volume, &volume));
  PetscCall(VecGetArray(p->exact, &exact));
  for (PetscInt i = 0; i < grid->num_blocks * grid->block_cells; i++) {
    const VetchBlock *block = &grid->blocks[i / grid->block_cells];
    VetchCellCenter(block, i % n[0], i / n[0] % n[1], i / (n[0] * n[1]) % n[2], x);
    const ModelGas gas = ModelGasAt(&p->model, x);
    reference[i] = gas.energy + gas.excess;
    volume[i] = ldexp(1, -grid->spec.dim * block->level);
    exact[i] = gas.energy * (2 + sin(2 * PETSC_PI * x[0]) * cos(2 * PETSC_PI * (x[1] + x[2])) + 1e-3 * Noise(1, x));
  }
  p->A = (VetchOperator){ModelFill, &p->model, reference};
  PetscCall(VecRestoreArray(p->reference, &reference));
  PetscCall(VecRestoreArray(p->volume, &volume));
  PetscCall(VecRestoreArray(p->exact, &exact));
  PetscCall(VetchOperatorAssemble(dm, grid->spec.periodic, p->A, &p->matrix));
  PetscCall(MatMult(p->matrix, p->exact, p->rhs));
  PetscCall(VetchMultigridCreate(dm, grid->spec.periodic, &p->multigrid));
  PetscCall(VetchMultigridSetUp(p->multigrid, p->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelProblemDestroy(ModelProblem *p) {
  Vec *vectors[] = {&p->reference, &p->volume, &p->exact, &p->rhs, &p->x, &p->work};

  PetscFunctionBeginUser;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VecDestroy(vectors[v]));
  PetscCall(MatDestroy(&p->matrix));
  PetscCall(VetchMultigridDestroy(&p->multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelCycle(ModelProblem *p, Vec rhs, Vec x) {
  const PetscReal *in;
  PetscReal       *out;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(rhs, &in));
  PetscCall(VecGetArray(x, &out));
  PetscCall(VetchMultigridCycle(p->multigrid, in, out));
  PetscCall(VecRestoreArrayRead(rhs, &in));
  PetscCall(VecRestoreArray(x, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelPrecondition(PC pc, Vec rhs, Vec x) {
  ModelProblem *p;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &p));
  PetscCall(VecPointwiseDivide(p->work, rhs, p->volume));
  PetscCall(ModelCycle(p, p->work, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// GMRES from a zero guess, until the true residual has fallen by `tolerance`. Gives up after 100 iterations.
static inline PetscErrorCode ModelSolve(ModelProblem *p, PetscReal tolerance, PetscInt *iterations) {
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(p->model.grid->comm, &ksp));
  PetscCall(KSPSetOperators(ksp, p->matrix, p->matrix));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, tolerance, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, p));
  PetscCall(PCShellSetApply(pc, ModelPrecondition));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, p->rhs, p->x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
