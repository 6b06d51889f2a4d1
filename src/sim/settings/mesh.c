#include "sim/settings/mesh.h"

enum { SMALLEST_BLOCK = 4, MAX_AXIS_CELLS = 1 << 26 };
// The indicators' values above which a block refines, unless the user gives others.
static const PetscReal lohner_threshold = 0.6, gradient_threshold = 0.1;

// ---- Blocks ----

// Large blocks spend less on ghost cells, and small ones refine less that does not need it. The longest edges are for
// 1D, 2D and 3D, and an axis should have a few blocks.
static int PreferredEdge(const VetchMeshSpec *mesh, int axis) {
  static const int longest_uniform[] = {128, 32, 16}, longest_refining[] = {32, 16, 16};
  const bool       refines = mesh->max_level > 0;
  const int        blocks = refines ? 8 : 2, shortest = 8;
  const int        longest = refines ? longest_refining[mesh->dim - 1] : longest_uniform[mesh->dim - 1];
  return (int)PetscClipInterval(mesh->cells[axis] / blocks, shortest, longest);
}

// In factors of 2 from the preferred edge. Multigrid halves a block for as long as it can, so an edge with few factors
// of 2 costs more, and an odd one cannot be refined at all.
static double EdgeCost(int edge, int preferred) {
  const double odd = 10, halves_once = 0.7, halves_twice = 0.3, distance = fabs(log2((double)edge / preferred));
  if (edge % 2) return distance + odd;
  if (edge % 4) return distance + halves_once;
  return edge % 8 ? distance + halves_twice : distance;
}

static int ChooseEdge(const VetchMeshSpec *mesh, int axis) {
  const int cells = (int)mesh->cells[axis], preferred = PreferredEdge(mesh, axis);
  int       best = cells;
  for (int edge = SMALLEST_BLOCK; edge <= cells / 2; edge++)
    if (cells % edge == 0 && EdgeCost(edge, preferred) < EdgeCost(best, preferred)) best = edge;
  return best;
}

void VetchChooseBlocks(Vetch vetch) {
  VetchMeshSpec *mesh = &vetch->context.problem.mesh;
  for (int axis = 0; axis < mesh->dim && !vetch->settings.block_given; axis++)
    mesh->block[axis] = ChooseEdge(mesh, axis);
}

// ---- The box ----

// Reads a corner, which has a value for each axis or one for all.
static PetscErrorCode ReadCorner(VetchContext *context, const char name[], const char help[], PetscReal corner[3]) {
  const int dim = context->problem.mesh.dim;
  PetscReal given[3];
  int       count;

  PetscFunctionBeginUser;
  PetscCall(VetchReadOption(&context->settings, name, help, .real = given, .range = VETCH_ANY, .capacity = 3,
                            .count = &count));
  PetscCheck(count <= 1 || count == dim || !dim, context->comm, PETSC_ERR_USER_INPUT,
             "%s has %d entries and -mesh_cells has %d; it takes one for each axis, or one for all", name, count, dim);
  for (int axis = 0; axis < dim && count; axis++) corner[axis] = given[count > 1 ? axis : 0];
  PetscCall(VetchSettingsRemember(
      &context->settings,
      &(VetchSetting){name, .real = corner, .count = &context->problem.mesh.dim, .physical = true}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReadBox(Vetch vetch) {
  VetchContext    *context = &vetch->context;
  VetchMeshSpec   *mesh = &context->problem.mesh;
  const VetchRange edges = VETCH_BETWEEN(SMALLEST_BLOCK, MAX_AXIS_CELLS);
  PetscInt         block = 0;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(context->settings.reader, "Mesh"));
  PetscCall(VetchOptionsInts(context->settings.reader, "-mesh_cells",
                             "Base cells per axis; the number of entries is the dimension", edges, 3, mesh->cells,
                             &mesh->dim));
  for (int axis = 0; axis < 3; axis++) {
    const bool used = axis < mesh->dim;
    if (!used) mesh->cells[axis] = mesh->block[axis] = 1;
    mesh->lower[axis] = used ? 0 : -0.5;
    mesh->upper[axis] = mesh->lower[axis] + 1;
  }
  PetscCall(ReadCorner(context, "-mesh_lower", "Lower corner of the box, cm [0]", mesh->lower));
  PetscCall(ReadCorner(context, "-mesh_upper", "Upper corner of the box, cm [1]", mesh->upper));
  PetscCall(VetchReadOption(&context->settings, "-mesh_block",
                            "Cells along a block's edge [chosen to divide the base grid]", .integer = &block,
                            .range = edges, .given = &vetch->settings.block_given));
  for (int axis = 0; axis < mesh->dim; axis++) mesh->block[axis] = (int)block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Refinement ----

static PetscErrorCode ReadColumns(VetchContext *context, const char name[], const char help[],
                                  VetchColumnCriterion *criterion) {
  const char **choices;
  int          count = 0, chosen[VETCH_MAX_REFINED_COLUMNS];

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(VetchCountColumns(&context->fields) + 1, &choices));
  VETCH_FOR_COLUMNS (column, &context->fields) choices[count++] = column->name.text;
  const PetscErrorCode error =
      VetchOptionsChoices(context->settings.reader, name, help, choices, PetscMin(count, VETCH_MAX_REFINED_COLUMNS),
                          chosen, &criterion->count);
  for (int i = 0; !error && i < criterion->count; i++)
    criterion->columns[i] = VetchFindColumn(&context->fields, choices[chosen[i]]);
  PetscCall(PetscFree(choices));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCriterion(VetchContext *context, const char name[], const char help[], PetscReal threshold,
                                    VetchColumnCriterion *criterion) {
  const VetchName threshold_option = VetchNameOf("%s_threshold", name);

  PetscFunctionBeginUser;
  criterion->threshold = threshold;
  PetscCall(ReadColumns(context, name, help, criterion));
  PetscCall(VetchReadOption(&context->settings, threshold_option.text,
                            "Refine where that indicator, 0 to 1, is above this", .real = &criterion->threshold,
                            .range = VETCH_FRACTIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReadRefinement(Vetch vetch) {
  VetchContext        *context = &vetch->context;
  VetchRefineSettings *refine = &vetch->settings.refine;
  PetscInt             levels = 0;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(context->settings.reader, "Refinement"));
  PetscCall(VetchReadOption(&context->settings, "-refine_levels", "Levels above the base grid", .integer = &levels,
                            .range = VETCH_BETWEEN(0, VETCH_MAX_LEVEL)));
  context->problem.mesh.max_level = (int)levels;
  PetscCall(ReadCriterion(context, "-refine_lohner", "Refine on the second differences of these fields",
                          lohner_threshold, &refine->lohner));
  PetscCall(ReadCriterion(context, "-refine_gradient", "Refine on the relative gradients of these fields",
                          gradient_threshold, &refine->gradient));
  PetscCall(VetchReadOption(&context->settings, "-refine_jeans", "Keep this many cells per Jeans length",
                            .real = &refine->jeans, .range = VETCH_ABOVE(0)));
  PetscCall(VetchReadOption(&context->settings, "-refine_where", "Keep the finest level where this is not 0",
                            .function = &refine->where, .variables = VETCH_USES_SPACETIME));
  PetscFunctionReturn(PETSC_SUCCESS);
}
