// The first-order operator of pc/stencil.h as a sparse matrix with the residual's rows and unknowns, for PETSc's
// preconditioners on the ap and hlle fluxes.
#include "radiation/pc/stencil.h"
#include "radiation/solver/solver.h"
#include "radiation/system/cells.h"

enum { GAS_ROW = VETCH_RAD_FIELDS };
// A cell has at most four finer neighbours on each of six faces, and a row has two entries for each.
#define MAX_ROW (VETCH_RAD_FIELDS + 2 * 24)

PetscErrorCode VetchMatrixCreate(const VetchSystem *sys, VetchGraph *graph, Mat *matrix) {
  const PetscInt rows = VETCH_MAX_UNKNOWNS * sys->num_cells;
  PetscInt      *own, *other;

  PetscFunctionBeginUser;

  PetscCall(VetchGraphOfCells(sys->dm, sys->periodic, false, graph));
  PetscCall(PetscCalloc2(rows, &own, rows, &other));
  for (PetscInt row = 0; row < rows; row++) {
    const PetscInt i = row / VETCH_MAX_UNKNOWNS;
    own[row] = VETCH_RAD_FIELDS;
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1] && row % VETCH_MAX_UNKNOWNS != GAS_ROW; l++) {
      if (graph->links[l].to >= 0) (graph->links[l].to < graph->num_nodes ? own : other)[row] += 2;
    }
  }
  PetscCall(MatCreate(graph->comm, matrix));
  PetscCall(MatSetSizes(*matrix, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*matrix, VETCH_MAX_UNKNOWNS));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*matrix, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*matrix, 0, own, 0, other));
  PetscCall(MatSetOption(*matrix, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Row f of cell i; `first` holds each cell's first global index. A cell's own block is stored whole, so that an
// incomplete factorisation inverts it exactly.
static PetscErrorCode SetRadiationRow(const VetchSystem *sys, const VetchGraph *graph, VetchStencil stencil,
                                      const PetscInt first[], PetscInt i, int f, Mat matrix) {
  const VetchNodeBlock *self = &stencil.self[i];
  const PetscInt        n = sys->grid->block_cells, row = first[i] + f;
  const VetchRowArrays  weights = VetchCellsOf(sys, i / n).weight;
  const PetscReal       weight = VetchRowNumbered(VETCH_RAD_FIELDS, &weights, f)[i % n];
  PetscInt              columns[MAX_ROW], count = 0;
  PetscReal             values[MAX_ROW];

  PetscFunctionBeginUser;
  for (int k = 0; k < VETCH_RAD_FIELDS; k++, count++) {
    columns[count] = first[i] + k;
    values[count] = k == 0 ? self->column[f] : f == 0 ? self->row[k] : k == f ? self->diagonal[f] : 0;
  }
  for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
    const VetchLink link = graph->links[l];
    if (link.to < 0) continue;
    columns[count] = first[link.to];
    values[count++] = stencil.coupling[l].on_energy[f];
    columns[count] = first[link.to] + (f == 0 ? VETCH_RAD_FLUX + link.face / 2 : f);
    values[count++] = stencil.coupling[l].on_flux[f];
  }
  for (PetscInt k = 0; k < count; k++)
    values[k] *= weight * sys->unit / (graph->nodes[i].volume * VetchGraphUnit(sys->grid));
  PetscCall(MatSetValues(matrix, 1, &row, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetGasRow(const VetchSystem *sys, const PetscInt first[], PetscInt i, Mat matrix) {
  const PetscInt   n = sys->grid->block_cells, row = first[i] + GAS_ROW, columns[2] = {first[i], row};
  const VetchCells c = VetchCellsOf(sys, i / n);
  const PetscReal  weight = c.weight.gas[i % n];
  const PetscReal  values[2] = {-weight * sys->unit * c.absorption[i % n],
                                weight * sys->gas_unit * VetchResponseAt(&c, i % n).diagonal};

  PetscFunctionBeginUser;
  PetscCall(MatSetValues(matrix, 1, &row, 2, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMatrixAssemble(const VetchSystem *sys, const VetchGraph *graph, Mat matrix) {
  VetchMedia   media;
  VetchStencil stencil;
  PetscInt    *first, start;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(graph->num_nodes, &stencil.self, VetchGraphLinks(graph), &stencil.coupling,
                         graph->num_nodes + graph->num_ghosts, &first));
  PetscCall(MatGetOwnershipRange(matrix, &start, NULL));
  for (PetscInt i = 0; i < graph->num_nodes; i++) first[i] = start + VETCH_MAX_UNKNOWNS * i;
  PetscCall(VetchGraphShare(graph, sizeof(PetscInt), first));
  PetscCall(VetchMediaAllocate(graph, &media));
  PetscCall(VetchMediaSetFromCells(&media, &sys->coefficients, VetchKeptAbsorption(sys), sys->point.extinction));
  VetchStencilFill(&media, sys->model, sys->shift / sys->mean_stretch * VetchGraphUnit(sys->grid), stencil);
  PetscCall(VetchMediaClear(&media));
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) PetscCall(SetRadiationRow(sys, graph, stencil, first, i, f, matrix));
    PetscCall(SetGasRow(sys, first, i, matrix));
  }
  PetscCall(PetscFree3(stencil.self, stencil.coupling, first));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
