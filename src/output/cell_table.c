// Writes final.csv, the table with one row for each cell.
#include "base/file.h"
#include "output/report.h"

enum { COLUMN_VOLUME = 3, COLUMN_LEVEL, GEOMETRY_COLUMNS };

// A column's latest value and its text. Formatting is most of the cost, and many values repeat the one above.
typedef struct {
  PetscReal value;
  char      text[32];
} Printed;

typedef struct {
  const VetchGrid   *grid;
  PetscInt           num_fields;
  const VetchColumn *fields;
  PetscReal         *values;  // [field][cell] of one block
  Printed           *above;   // per column
} CellTable;

static void PrintCell(FILE *stream, const CellTable *table, PetscInt column, PetscReal value) {
  Printed *above = &table->above[column];

  if (!above->text[0] || value != above->value || signbit(value) != signbit(above->value)) {
    above->value = value;
    snprintf(above->text, sizeof above->text, "%.17g%c", value,
             column + 1 < GEOMETRY_COLUMNS + table->num_fields ? ',' : '\n');
  }
  fputs(above->text, stream);
}

static void PrintHeader(FILE *stream, const CellTable *table) {
  fputs("x,y,z,volume,level", stream);
  for (PetscInt f = 0; f < table->num_fields; f++) fprintf(stream, ",%s", table->fields[f].name);
  fputc('\n', stream);
}

static PetscErrorCode PrintBlock(void *ctx, PetscInt b, FILE *stream) {
  const CellTable  *table = ctx;
  const VetchGrid  *grid = table->grid;
  const VetchBlock *block = &grid->blocks[b];
  const int        *n = grid->spec.block;

  PetscFunctionBeginUser;
  if (grid->first_block + b == 0) PrintHeader(stream, table);
  for (PetscInt f = 0; f < table->num_fields; f++)
    PetscCall(VetchColumnGetBlock(grid, &table->fields[f], b, table->values + f * grid->block_cells));
  for (int cell = 0; cell < grid->block_cells; cell++) {
    PetscReal x[3];
    VetchCellCenter(block, cell % n[0], cell / n[0] % n[1], cell / n[0] / n[1], x);
    for (int axis = 0; axis < 3; axis++) PrintCell(stream, table, axis, x[axis]);
    PrintCell(stream, table, COLUMN_VOLUME, block->cell_volume);
    PrintCell(stream, table, COLUMN_LEVEL, block->level);
    for (PetscInt f = 0; f < table->num_fields; f++)
      PrintCell(stream, table, GEOMETRY_COLUMNS + f, table->values[f * grid->block_cells + cell]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchWriteCells(const VetchGrid *grid, const char path[], PetscInt num_fields,
                               const VetchColumn fields[]) {
  CellTable table = {.grid = grid, .num_fields = num_fields, .fields = fields};

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(num_fields * grid->block_cells, &table.values, GEOMETRY_COLUMNS + num_fields, &table.above));
  const PetscErrorCode error = VetchWritePieces(grid->comm, path, grid->num_blocks, PrintBlock, &table);
  PetscCall(PetscFree2(table.values, table.above));
  PetscFunctionReturn(error);
}
