#include "sim/settings/check.h"

enum { MAX_SNAPSHOTS = 10000000 };
// Lengths are cubed and steps inverted, and the results must stay within double precision.
static const PetscReal extreme_length = 1e50, extreme_step = 1e100;

static PetscErrorCode CheckBox(MPI_Comm comm, const VetchMeshSpec *mesh) {
  PetscFunctionBeginUser;
  PetscCheck(
      mesh->dim, comm, PETSC_ERR_USER_INPUT,
      "-mesh_cells is not given; it takes the cells per axis, such as 64,64,32. Try -options_file shadow, or -help");
  for (int axis = 0; axis < mesh->dim; axis++) {
    const PetscReal length = mesh->upper[axis] - mesh->lower[axis];
    PetscCheck(
        length >= 1 / extreme_length && length <= extreme_length, comm, PETSC_ERR_USER_INPUT,
        "-mesh_lower and -mesh_upper are %.12g and %.12g along %c; the upper must be the greater, by 1e-50 to 1e50 cm",
        mesh->lower[axis], mesh->upper[axis], "xyz"[axis]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimes(MPI_Comm comm, const VetchTimeSettings *time, PetscReal interval) {
  PetscFunctionBeginUser;
  PetscCheck(!time->dt || (time->dt >= 1 / extreme_step && time->dt <= extreme_step), comm, PETSC_ERR_USER_INPUT,
             "-ts_dt is %.6g; it takes a step of 1e-100 to 1e100 s", time->dt);
  PetscCheck(isinf(time->max_time) || time->max_steps <= MAX_SNAPSHOTS || time->max_time / interval <= MAX_SNAPSHOTS,
             comm, PETSC_ERR_USER_INPUT,
             "-output_interval is %.6g s, which makes %.3g snapshots up to -ts_max_time; the limit is %d", interval,
             time->max_time / interval, MAX_SNAPSHOTS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCheckSettings(Vetch vetch) {
  const VetchRunSettings    *settings = &vetch->settings;
  const VetchRefineSettings *refine = &settings->refine;
  const VetchProblem        *problem = &vetch->context.problem;
  const MPI_Comm             comm = vetch->context.comm;
  const bool has_criterion = refine->lohner.count || refine->gradient.count || refine->jeans > 0 || refine->where.fn;

  PetscFunctionBeginUser;
  PetscCall(CheckBox(comm, &problem->mesh));
  PetscCall(CheckTimes(comm, &settings->time, settings->output.interval));
  PetscCheck(problem->radiation || !settings->time.steady, comm, PETSC_ERR_USER_INPUT, "-steady needs -radiation 1");
  PetscCheck(problem->radiation || !settings->output.image, comm, PETSC_ERR_USER_INPUT,
             "-output_image needs -radiation 1");
  PetscCheck(
      !*settings->restart || settings->convergence_levels <= 1, comm, PETSC_ERR_USER_INPUT,
      "-restart and -convergence_levels are both given, but each run of a study starts afresh; give one of them");
  if (problem->mesh.max_level && !has_criterion)
    PetscCall(VetchWarn(&vetch->context.status, "refine_levels",
                        "-refine_levels has no effect without -refine_lohner, -refine_gradient, -refine_jeans or "
                        "-refine_where"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckColumn(Vetch vetch, const char option[], const VetchComponent *column) {
  PetscFunctionBeginUser;
  PetscCheck(VetchFieldIsPresent(column->field), vetch->context.comm, PETSC_ERR_USER_INPUT,
             "%s%s names a field that this run lacks; it needs %s", option, column->name.text, column->field->needs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCheckNamedColumns(Vetch vetch) {
  const VetchRefineSettings *refine = &vetch->settings.refine;
  const bool                 refines = vetch->context.problem.mesh.max_level > 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < refine->lohner.count && refines; i++)
    PetscCall(CheckColumn(vetch, "-refine_lohner ", refine->lohner.columns[i]));
  for (int i = 0; i < refine->gradient.count && refines; i++)
    PetscCall(CheckColumn(vetch, "-refine_gradient ", refine->gradient.columns[i]));
  VETCH_FOR_COLUMNS (column, &vetch->context.fields) {
    if (column->exact.fn) PetscCall(CheckColumn(vetch, "-exact_", column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
