// A host code's access to the fields: VetchGetField() and VetchSetField().
#include "radiation/closure.h"
#include "sim/setup/setup.h"

// What final.csv says about a cell's place.
static const char *const geometry_names[] = {"x", "y", "z", "volume", "level"};
enum { VOLUME = 3, LEVEL, GEOMETRY_COLUMNS };

PetscErrorCode VetchGetLocalCells(Vetch vetch, PetscInt *count) {
  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  *count = vetch->context.fields.grid->num_blocks * vetch->context.fields.grid->block_cells;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal GeometryOf(const VetchGrid *grid, const VetchBlock *block, PetscInt cell, int which) {
  if (which == LEVEL) return block->level;
  if (which == VOLUME) return block->cell_volume;
  return VetchCellPoint(grid, block, cell, 0).x[which];
}

static PetscErrorCode FindPresentColumn(const VetchContext *context, const char name[], VetchComponent **column) {
  PetscFunctionBeginUser;
  PetscCall(VetchRequireColumn(context->comm, &context->fields, name, column));
  PetscCheck(VetchFieldIsPresent((*column)->field), context->comm, PETSC_ERR_USER_INPUT, "This simulation has no %s",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetField(Vetch vetch, const char name[], PetscReal values[]) {
  VetchComponent *column;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  const VetchGrid *grid = vetch->context.fields.grid;
  for (int which = 0; which < GEOMETRY_COLUMNS; which++) {
    if (strcmp(name, geometry_names[which]) != 0) continue;
    for (PetscInt b = 0; b < grid->num_blocks; b++)
      for (PetscInt cell = 0; cell < grid->block_cells; cell++)
        *values++ = GeometryOf(grid, &grid->blocks[b], cell, which);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindPresentColumn(&vetch->context, name, &column));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(VetchComponentGet(&vetch->context.fields, column, b, values + VetchFieldOffset(grid, 1, b, 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool CheckValues(const VetchGrid *grid, const VetchComponent *column, const PetscReal values[],
                        VetchComplaint *why) {
  const char *accepted;
  for (PetscInt i = 0; i < grid->num_blocks * grid->block_cells; i++)
    if (!VetchComponentAccepts(column, values[i], &accepted))
      return VetchComplain(why, "VetchSetField() got the %s %g in cell %" PetscInt_FMT " of rank %d; it must be %s",
                           column->name.text, values[i], i, grid->rank, accepted);
  return true;
}

PetscErrorCode VetchSetField(Vetch vetch, const char name[], const PetscReal values[]) {
  VetchContext   *context = &vetch->context;
  VetchComponent *column;
  VetchComplaint  why;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  const VetchGrid *grid = context->fields.grid;
  PetscCall(FindPresentColumn(context, name, &column));
  PetscCheck(column->variable->initial, context->comm, PETSC_ERR_USER_INPUT, "The field %s can only be read", name);
  VetchCheckInput(context->comm, CheckValues(grid, column, values, &why), &why);
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(VetchComponentSet(&context->fields, column, b, values + VetchFieldOffset(grid, 1, b, 0)));
  VetchFieldsMarkEdited(&context->fields);
  PetscCall(VetchFollowMoments(context, 0));
  PetscCall(VetchRebaseLedger(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
