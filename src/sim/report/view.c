// What a simulation says of its set-up: VetchView().
#include "material/boundaries.h"
#include "sim/modules.h"
#include "sim/report/print.h"
#include "sim/setup/configure.h"
#include "sim/setup/memory.h"

static PetscErrorCode ViewMemory(Vetch vetch, const char before[], double cells, PetscViewer viewer) {
  const double megabytes = ceil(VetchMemoryNeeded(vetch, cells) / 1e6);
  if (megabytes < 1000) return VetchPrint(viewer, "%s%.0f MB for %.0f cells", before, megabytes, cells);
  return VetchPrint(viewer, "%s%.3g GB for %.*g cells", before, megabytes / 1000, cells < 1e9 ? 9 : 3, cells);
}

static PetscErrorCode ViewMesh(Vetch vetch, PetscViewer viewer) {
  const VetchMeshSpec *mesh = &vetch->context.problem.mesh;
  const double         base = (double)mesh->cells[0] * (double)mesh->cells[1] * (double)mesh->cells[2];
  const double         cells = vetch->context.fields.grid ? (double)VetchGlobalCells(&vetch->context.fields) : base;
  VetchComplaint       size = {""}, block = {""}, box = {""};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < mesh->dim; axis++) {
    const char *times = axis ? " x " : "";
    VetchComplaintSet(&size, "%s%s%" PetscInt_FMT, size.text, times, mesh->cells[axis]);
    VetchComplaintSet(&block, "%s%s%d", block.text, times, mesh->block[axis]);
    VetchComplaintSet(&box, "%s%s[%.4g, %.4g]", box.text, times, mesh->lower[axis], mesh->upper[axis]);
  }
  PetscCall(VetchPrint(viewer, "  mesh       %s cells in blocks of %s, on %s cm\n", size.text, block.text, box.text));
  if (mesh->max_level) PetscCall(VetchPrint(viewer, "  levels     up to %d above that base grid\n", mesh->max_level));
  PetscCall(ViewMemory(vetch, "  memory     about ", cells, viewer));
  if (mesh->max_level)
    PetscCall(ViewMemory(vetch, "; if all were refined, ", ldexp(base, mesh->dim * mesh->max_level), viewer));
  PetscCall(VetchPrint(viewer, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewPhysics(VetchContext *context, PetscViewer viewer) {
  const VetchProblem *problem = &context->problem;
  VetchDescription    lines = {{""}, {""}};

  PetscFunctionBeginUser;
  VETCH_FOR_MODULES_WITH (describe, module, context) module->type->describe(module->self, &lines);
  VetchDescribeFaces(problem->mesh.dim, &problem->gas_boundaries, &lines.gas);
  VetchDescribeFaces(problem->mesh.dim, &problem->rad_boundaries, &lines.radiation);
  PetscCall(VetchPrint(viewer, "  gas        %s\n", lines.gas.text));
  if (problem->radiation) PetscCall(VetchPrint(viewer, "  radiation  %s\n", lines.radiation.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewClock(const VetchTimeSettings *time, PetscViewer viewer) {
  PetscFunctionBeginUser;
  if (VetchIsSteadyOnly(time)) {
    PetscCall(VetchPrint(viewer, "  steps      none; radiative equilibrium to %g\n", time->steady_tolerance));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (time->dt > 0) PetscCall(VetchPrint(viewer, "  steps      of %g s", time->dt));
  else PetscCall(VetchPrint(viewer, "  steps      of %g times the stability limit", time->cfl));
  if (time->steady) PetscCall(VetchPrint(viewer, ", from radiative equilibrium"));
  if (isfinite(time->max_time)) PetscCall(VetchPrint(viewer, ", to t = %g s", time->max_time));
  if (time->max_steps < PETSC_MAX_INT) PetscCall(VetchPrint(viewer, ", at most %" PetscInt_FMT, time->max_steps));
  PetscCall(VetchPrint(viewer, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchView(Vetch vetch, PetscViewer viewer) {
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCall(VetchConfigure(vetch));
  if (vetch->settings.help) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchChooseViewer(vetch, &viewer));
  PetscCallMPI(MPI_Comm_size(vetch->context.comm, &ranks));
  PetscCall(VetchPrint(viewer, "Vetch %s on %d rank%s\n", VETCH_VERSION, ranks, ranks > 1 ? "s" : ""));
  PetscCall(ViewMesh(vetch, viewer));
  PetscCall(ViewPhysics(&vetch->context, viewer));
  PetscCall(ViewClock(&vetch->settings.time, viewer));
  PetscCall(VetchPrintNewWarnings(vetch, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
