#include "sim/run/convergence.h"

#include "sim/report/errors.h"
#include "sim/run/loop.h"
#include "sim/settings/mesh.h"
#include "sim/setup/setup.h"

// A column that is studied, and what the run before left of it.
typedef struct {
  const VetchComponent *column;
  PetscReal             error;  // NaN if there is none
  Vec                   means;  // on that run's base grid; only without an exact solution
} Subject;

// ---- Without an exact solution, each run is compared with the one before ----

// Turns a block's values into its part in the means over the cells of a uniform grid, which is `levels` coarser than
// the block, and finds where in that grid each goes.
static void CoarsenBlock(const VetchGrid *grid, const VetchBlock *block, int levels, const PetscInt size[3],
                         PetscInt index[], PetscReal values[]) {
  const VetchMeshSpec *spec = &grid->spec;
  for (PetscInt cell = 0; cell < grid->block_cells; cell++) {
    int local[3];
    VetchCellOfIndex(spec->block, (int)cell, local);
    index[cell] = 0;
    for (int axis = spec->dim - 1; axis >= 0; axis--)
      index[cell] =
          index[cell] * size[axis] + (PetscInt)((block->index[axis] * spec->block[axis] + local[axis]) >> levels);
    values[cell] = ldexp(values[cell], -levels * spec->dim);
  }
}

// A column's means over the cells of the base grid, halved `coarsening` times. Any two runs can be compared there,
// however they are refined and partitioned.
static PetscErrorCode CreateMeans(const VetchFields *fields, const VetchComponent *column, int coarsening, Vec *means) {
  const VetchGrid *grid = fields->grid;
  PetscInt         size[3] = {1, 1, 1}, *index;
  PetscReal       *values;

  PetscFunctionBeginUser;
  for (int axis = 0; axis < grid->spec.dim; axis++) size[axis] = grid->spec.cells[axis] >> coarsening;
  PetscCall(VecCreateMPI(grid->comm, PETSC_DECIDE, size[0] * size[1] * size[2], means));
  PetscCall(PetscMalloc2(grid->block_cells, &index, grid->block_cells, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(VetchComponentGet(fields, column, b, values));
    CoarsenBlock(grid, &grid->blocks[b], grid->blocks[b].level + coarsening, size, index, values);
    PetscCall(VecSetValues(*means, grid->block_cells, index, values, ADD_VALUES));
  }
  PetscCall(PetscFree2(index, values));
  PetscCall(VecAssemblyBegin(*means));
  PetscCall(VecAssemblyEnd(*means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// On return the subject holds this run's means.
static PetscErrorCode CompareWithLast(const VetchFields *fields, Subject *subject, VetchErrorNorms *norms) {
  PetscFunctionBeginUser;
  *norms = (VetchErrorNorms){NAN, NAN};
  if (subject->means) {
    VetchErrorNorms scale;
    Vec             means;
    PetscCall(CreateMeans(fields, subject->column, 1, &means));
    PetscCall(VecAXPY(subject->means, -1, means));
    PetscCall(VecNorm(means, NORM_1, &scale.l1));
    PetscCall(VecNorm(means, NORM_INFINITY, &scale.max));
    PetscCall(VecNorm(subject->means, NORM_1, &norms->l1));
    PetscCall(VecNorm(subject->means, NORM_INFINITY, &norms->max));
    if (scale.max > 0) *norms = (VetchErrorNorms){norms->l1 / scale.l1, norms->max / scale.max};
    PetscCall(VecDestroy(&means));
    PetscCall(VecDestroy(&subject->means));
  }
  PetscCall(CreateMeans(fields, subject->column, 0, &subject->means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The study ----

// Whether a column is part of the state as users set it, and one that the run evolves along its own axes.
static bool Evolves(const VetchComponent *column, int dim) {
  const VetchVariable *variable = column->variable;
  return variable->initial && VetchFieldIsPresent(column->field) && (!variable->changes_if || *variable->changes_if) &&
         (variable->shape != VETCH_VECTOR || column->position < dim);
}

// The columns that have an exact solution or, if none has, those that evolve. Returns their number.
static int ChooseSubjects(const VetchContext *context, Subject subjects[]) {
  bool any_exact = false;
  int  count = 0;
  VETCH_FOR_COLUMNS (column, &context->fields) any_exact |= column->exact.fn != NULL;
  VETCH_FOR_COLUMNS (column, &context->fields) {
    if (any_exact ? column->exact.fn != NULL : Evolves(column, context->problem.mesh.dim))
      subjects[count++] = (Subject){.column = column, .error = NAN};
  }
  return count;
}

static PetscErrorCode RecordSubject(Vetch vetch, int run, Subject *subject) {
  VetchRecord    *record = &vetch->convergence;
  const char     *name = subject->column->name.text;
  VetchErrorNorms norms;

  PetscFunctionBeginUser;
  if (subject->column->exact.fn) PetscCall(VetchMeasureError(&vetch->context, subject->column, &norms));
  else PetscCall(CompareWithLast(&vetch->context.fields, subject, &norms));
  PetscCall(VetchRecordSetReal(record, norms.l1, "convergence.%d.errors.%s.l1", run, name));
  PetscCall(VetchRecordSetReal(record, norms.max, "convergence.%d.errors.%s.max", run, name));
  PetscCall(VetchRecordSetReal(record, log2(subject->error / norms.l1), "convergence.%d.errors.%s.order", run, name));
  subject->error = norms.l1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Every run ends when the first did, even if a count of steps ended that one.
static PetscErrorCode Halve(Vetch vetch) {
  VetchTimeSettings *time = &vetch->settings.time;
  VetchMeshSpec     *mesh = &vetch->context.problem.mesh;

  PetscFunctionBeginUser;
  time->max_time = vetch->context.clock.time;
  time->max_steps = PETSC_MAX_INT;
  time->dt /= 2;
  for (int axis = 0; axis < mesh->dim; axis++) mesh->cells[axis] *= 2;
  if (!mesh->max_level) VetchChooseBlocks(vetch);
  PetscCall(VetchReset(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunAll(Vetch vetch, int count, Subject subjects[]) {
  const VetchContext *context = &vetch->context;
  const int           runs = (int)vetch->settings.convergence_levels;

  PetscFunctionBeginUser;
  for (int run = 0; run < runs; run++) {
    if (run > 0) PetscCall(Halve(vetch));
    PetscCall(VetchRunToEnd(vetch, run == runs - 1));
    if (context->status.state != VETCH_RUN_OK) break;
    PetscCall(
        VetchRecordSetInteger(&vetch->convergence, VetchGlobalCells(&context->fields), "convergence.%d.cells", run));
    PetscCall(VetchRecordSetInteger(&vetch->convergence, context->clock.steps, "convergence.%d.steps", run));
    for (int i = 0; i < count; i++) PetscCall(RecordSubject(vetch, run, &subjects[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRunConvergenceStudy(Vetch vetch) {
  Subject *subjects;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(VetchCountColumns(&vetch->context.fields), &subjects));
  const int            count = ChooseSubjects(&vetch->context, subjects);
  const PetscErrorCode error = RunAll(vetch, count, subjects);
  for (int i = 0; i < count; i++) PetscCall(VecDestroy(&subjects[i].means));
  PetscCall(PetscFree(subjects));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
