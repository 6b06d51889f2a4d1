#include "sim/setup/refine.h"

#include "material/gas.h"
#include "mesh/criteria.h"

// The most points at which -refine_where is tried in search of regions smaller than a cell.
static const double search_points = 4e6;
// Indicators are relative, so they would refine rounding noise about zero and the far tails of a source. An offset of
// this share of a variable's peak hides both, unless the variable declares another.
static const PetscReal default_faint = 1e-3;

// ---- Indicators of a column ----

static PetscReal FaintShare(const VetchComponent *column) {
  const PetscReal declared = column->variable->faint;
  return declared == VETCH_NEVER_FAINT ? 0 : declared > 0 ? declared : default_faint;
}

// The components of a vector or a tensor share one peak, while those of a list each have their own.
static PetscErrorCode FindPeak(const VetchFields *fields, const VetchComponent *column, PetscReal *peak) {
  const VetchGrid *grid = fields->grid;
  PetscReal       *values, largest = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(grid->block_cells, &values));
  VETCH_FOR_COLUMNS (sibling, fields) {
    if (column->variable->shape == VETCH_LIST ? sibling != column : sibling->variable != column->variable) continue;
    for (PetscInt b = 0; b < grid->num_blocks; b++) {
      PetscCall(VetchComponentGet(fields, sibling, b, values));
#pragma omp simd reduction(max : largest)
      for (PetscInt i = 0; i < grid->block_cells; i++) largest = PetscMax(largest, fabs(values[i]));
    }
  }
  PetscCall(PetscFree(values));
  PetscCallMPI(MPI_Allreduce(&largest, peak, 1, MPIU_REAL, MPI_MAX, grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkColumn(const VetchContext *context, VetchIndicator indicator, PetscReal threshold,
                                 const VetchComponent *column, VetchMark marks[]) {
  const VetchProblem *problem = &context->problem;
  const VetchFields  *fields = &context->fields;
  const PetscInt      cells = fields->grid->num_blocks * fields->grid->block_cells;
  PetscReal          *values, peak = 0;
  PetscBool           periodic[3];

  PetscFunctionBeginUser;
  VetchBoundariesGetPeriodic(column->field->spec.is_light ? &problem->rad_boundaries : &problem->gas_boundaries,
                             periodic);
  if (FaintShare(column) > 0) PetscCall(FindPeak(fields, column, &peak));
  PetscCall(PetscMalloc1(cells, &values));
  for (PetscInt b = 0; b < fields->grid->num_blocks; b++)
    PetscCall(VetchComponentGet(fields, column, b, values + VetchFieldOffset(fields->grid, 1, b, 0)));
  const PetscReal offset = FaintShare(column) * peak;
  for (PetscInt i = 0; i < cells && offset > 0; i++) values[i] += offset;
  PetscCall(VetchMeshMarkField(fields->dm, indicator, threshold, periodic, values, marks));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkColumns(const VetchContext *context, VetchIndicator indicator,
                                  const VetchColumnCriterion *criterion, bool lasting, VetchMark marks[]) {
  PetscFunctionBeginUser;
  for (int i = 0; i < criterion->count; i++)
    if (criterion->columns[i]->field->is_constant == lasting)
      PetscCall(MarkColumn(context, indicator, criterion->threshold, criterion->columns[i], marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The Jeans length, sqrt(pi p / (G rho^2)): that of the isothermal sound speed ----

static PetscErrorCode MarkJeans(const VetchFields *fields, PetscReal cells_per_length, VetchMark marks[]) {
  const VetchGrid      *grid = fields->grid;
  const VetchComponent *rho = VetchFindColumn(fields, "density"), *p = VetchFindColumn(fields, "pressure");
  PetscReal            *demand, *density, *pressure;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(grid->num_blocks * grid->block_cells, &demand, grid->block_cells, &density, grid->block_cells,
                         &pressure));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal widest = 0, *block_demand = demand + VetchFieldOffset(grid, 1, b, 0);
    for (int axis = 0; axis < grid->spec.dim; axis++) widest = fmax(widest, grid->blocks[b].dx[axis]);
    const PetscReal scale = cells_per_length * widest * sqrt(VETCH_G / PETSC_PI);
    PetscCall(VetchComponentGet(fields, rho, b, density));
    PetscCall(VetchComponentGet(fields, p, b, pressure));
    for (PetscInt i = 0; i < grid->block_cells; i++) block_demand[i] = scale * density[i] / sqrt(pressure[i]);
  }
  PetscCall(VetchMeshMarkDemand(fields->dm, demand, VETCH_MARK_BUFFER, marks));
  PetscCall(PetscFree3(demand, density, pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The region of -refine_where ----

// Tries `split` points per cell and axis. They are centres of cells of the finest level, from the first to the last.
static bool RegionTouches(Vetch vetch, const VetchBlock *block, const PetscReal density[],
                          const PetscReal temperature[], int split) {
  const VetchMeshSpec *spec = &vetch->context.fields.grid->spec;
  const PetscInt64     ratio = (PetscInt64)1 << (spec->max_level - block->level);
  PetscInt64           count[3] = {1, 1, 1};
  for (int axis = 0; axis < spec->dim; axis++) count[axis] = spec->block[axis] * PetscMin(split, ratio);
  for (PetscInt64 n = 0; n < count[0] * count[1] * count[2]; n++) {
    const PetscInt64 index[3] = {n % count[0], n / count[0] % count[1], n / (count[0] * count[1])};
    VetchPoint       point = {.t = vetch->context.clock.time};
    PetscInt64       cell = 0;
    for (int axis = spec->dim - 1; axis >= 0; axis--) {
      const PetscInt64 fine = index[axis] * (spec->block[axis] * ratio - 1) / (count[axis] - 1);
      point.x[axis] = block->lower[axis] + ((PetscReal)fine + 0.5) * block->dx[axis] / (PetscReal)ratio;
      cell = cell * spec->block[axis] + fine / ratio;
    }
    point.density = density[cell];
    point.temperature = temperature[cell];
    if (VetchEvaluate(&vetch->settings.refine.where, &point) != 0) return true;
  }
  return false;
}

static bool RegionIsLasting(Vetch vetch) { return !(vetch->settings.refine.where.uses & ~VETCH_USES_POSITION); }

static PetscErrorCode MarkRegion(Vetch vetch, bool at_start, VetchMark marks[]) {
  const VetchFields *fields = &vetch->context.fields;
  const VetchGrid   *grid = fields->grid;
  const double       affordable = pow(search_points / (double)VetchGlobalCells(fields), 1. / grid->spec.dim);
  const int          split = at_start ? (int)fmax(affordable, 1) : 1;
  PetscReal         *density, *temperature;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(grid->block_cells, &density, grid->block_cells, &temperature));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    // A region that stands still has had the finest level since the start.
    if (!at_start && RegionIsLasting(vetch) && grid->blocks[b].level < grid->spec.max_level) continue;
    PetscCall(VetchGasGetBlock(VetchGasOf(&vetch->context), b, density, temperature));
    if (RegionTouches(vetch, &grid->blocks[b], density, temperature, split)) marks[b] = VETCH_MARK_REFINE;
  }
  PetscCall(PetscFree2(density, temperature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The points are a Kronecker sequence, which favours no feature of the mesh. Its strides are the first three inverse
// powers of the root of x^4 = x + 1. Fewer hits than `certain` may be chance.
PetscReal VetchSampleRefinedFraction(Vetch vetch) {
  static const PetscReal stride[] = {0.8191725134, 0.6710436067, 0.5497004779};
  const int              points = 4096, certain = 16;
  const VetchMeshSpec   *mesh = &vetch->context.problem.mesh;
  int                    hits = 0;
  if (!vetch->settings.refine.where.expression || *vetch->settings.restart) return 0;
  for (int n = 1; n <= points; n++) {
    VetchPoint point = {0};
    for (int axis = 0; axis < PetscMin(mesh->dim, 3); axis++)
      point.x[axis] = mesh->lower[axis] + fmod(n * stride[axis], 1) * (mesh->upper[axis] - mesh->lower[axis]);
    hits += VetchEvaluate(&vetch->settings.refine.where, &point) != 0;
  }
  return hits < certain ? 0 : (PetscReal)hits / points;
}

bool VetchCheckRegionAt(Vetch vetch, const VetchPoint *point, VetchComplaint *why) {
  const VetchFunction *where = &vetch->settings.refine.where;
  return !where->expression || !isnan(VetchEvaluate(where, point)) ||
         VetchComplain(why, "-refine_where \"%.200s\" is nan at (%g, %g, %g); it must be a number",
                       VetchExpressionText(where->expression), point->x[0], point->x[1], point->x[2]);
}

bool VetchCheckRegionOnMesh(Vetch vetch, VetchComplaint *why) {
  const VetchGrid *grid = vetch->context.fields.grid;
  for (PetscInt b = 0; b < grid->num_blocks && vetch->settings.refine.where.expression; b++)
    for (PetscInt cell = 0; cell < grid->block_cells; cell++) {
      const VetchPoint point = VetchCellPoint(grid, &grid->blocks[b], cell, 0);
      if (!VetchCheckRegionAt(vetch, &point, why)) return false;
    }
  return true;
}

// ---- All together ----

// Applies either the criteria that depend on the mesh alone, or the others.
static PetscErrorCode Mark(Vetch vetch, bool at_start, bool lasting, VetchMark marks[]) {
  const VetchRefineSettings *refine = &vetch->settings.refine;

  PetscFunctionBeginUser;
  PetscCall(MarkColumns(&vetch->context, VETCH_INDICATOR_LOHNER, &refine->lohner, lasting, marks));
  PetscCall(MarkColumns(&vetch->context, VETCH_INDICATOR_GRADIENT, &refine->gradient, lasting, marks));
  if (refine->jeans > 0 && !lasting) PetscCall(MarkJeans(&vetch->context.fields, refine->jeans, marks));
  if (refine->where.fn && RegionIsLasting(vetch) == lasting) PetscCall(MarkRegion(vetch, at_start, marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkLasting(Vetch vetch, bool at_start, VetchMark marks[]) {
  for (PetscInt b = 0; b < vetch->context.fields.grid->num_blocks; b++)
    marks[b] = at_start ? VETCH_MARK_KEEP : VETCH_MARK_COARSEN;
  return Mark(vetch, at_start, true, marks);
}

// During a run, the lasting marks are found once for each mesh.
static PetscErrorCode RecallLasting(Vetch vetch, VetchMark marks[]) {
  const VetchFields *fields = &vetch->context.fields;

  PetscFunctionBeginUser;
  if (vetch->lasting.edition != fields->edition) {
    PetscCall(PetscFree(vetch->lasting.marks));
    PetscCall(PetscMalloc1(fields->grid->num_blocks, &vetch->lasting.marks));
    PetscCall(MarkLasting(vetch, false, vetch->lasting.marks));
    vetch->lasting.edition = fields->edition;
  }
  PetscCall(PetscArraycpy(marks, vetch->lasting.marks, fields->grid->num_blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchProposeMesh(Vetch vetch, bool at_start, DM *adapted) {
  const VetchFields *fields = &vetch->context.fields;
  VetchMark         *marks;

  PetscFunctionBeginUser;
  *adapted = NULL;
  if (!fields->grid->spec.max_level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(fields->grid->num_blocks, &marks));
  PetscCall(at_start ? MarkLasting(vetch, true, marks) : RecallLasting(vetch, marks));
  PetscCall(Mark(vetch, at_start, false, marks));
  PetscCall(VetchMeshAdapt(fields->dm, marks, adapted));
  PetscCall(PetscFree(marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
