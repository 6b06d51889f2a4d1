// Reaches the SNES to set a preconditioner of one's own: an exact factorisation, made once a step and kept for the
// later iterations of that step. These steps are long and take the balanced flux, so the matrix is the scalar operator
// for E_r, with one row per cell. With -rad_flux ap it is the first-order Jacobian, with five.
#include <vetch.h>

typedef struct {
  PC        lu;
  PetscBool stale;
  PetscInt  factorizations, applications;
} KeptFactors;

// Vetch assembles a matrix for any preconditioner but its own multigrid.
static PetscErrorCode SetUp(PC pc) {
  KeptFactors *factors;
  Mat          assembled;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &factors));
  if (!factors->stale) PetscFunctionReturn(0);
  PetscCall(PCGetOperators(pc, NULL, &assembled));
  PetscCall(PCDestroy(&factors->lu));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &factors->lu));
  PetscCall(PCSetType(factors->lu, PCREDUNDANT));
  PetscCall(PCSetOperators(factors->lu, assembled, assembled));
  PetscCall(PCSetUp(factors->lu));
  PetscCall(PCSetReusePreconditioner(factors->lu, PETSC_TRUE));
  factors->stale = PETSC_FALSE;
  factors->factorizations++;
  PetscFunctionReturn(0);
}

static PetscErrorCode Apply(PC pc, Vec residual, Vec correction) {
  KeptFactors *factors;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &factors));
  PetscCall(PCApply(factors->lu, residual, correction));
  factors->applications++;
  PetscFunctionReturn(0);
}

static PetscErrorCode AfterStep(Vetch vetch, void *ctx) {
  (void)vetch;
  ((KeptFactors *)ctx)->stale = PETSC_TRUE;
  return 0;
}

static PetscErrorCode Install(Vetch vetch, KeptFactors *factors) {
  SNES snes;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(VetchGetSNES(vetch, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "LU, kept for a step"));
  PetscCall(PCShellSetContext(pc, factors));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(VetchAddMonitor(vetch, AfterStep, factors));
  PetscFunctionReturn(0);
}

static PetscErrorCode Run(MPI_Comm comm) {
  KeptFactors factors = {0};
  Vetch       vetch;

  PetscFunctionBeginUser;
  PetscCall(VetchCreate(comm, &vetch));
  PetscCall(VetchSetDefaults(vetch, "-mesh_cells 128 -hydro 0 -init_density 1e-7 -init_temperature 300"));
  PetscCall(VetchSetDefaults(vetch, "-opacity_planck 1e8 -opacity_rosseland 1e8 -ts_dt 1e-10 -ts_max_steps 10"));
  PetscCall(VetchSetDefaults(vetch, "-bc_rad_xlo marshak -bc_rad_xlo_flux 1e13"));
  PetscCall(VetchSetFromOptions(vetch));
  PetscCall(Install(vetch, &factors));
  PetscCall(VetchRun(vetch));
  PetscCall(VetchViewResults(vetch, NULL));
  PetscCall(PetscPrintf(comm, "%" PetscInt_FMT " factorisations served %" PetscInt_FMT " applications\n",
                        factors.factorizations, factors.applications));
  PetscCall(PCDestroy(&factors.lu));
  PetscCall(VetchDestroy(&vetch));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  return VetchMain(argc, argv, "A heat wave, solved with its own preconditioner.\n", Run);
}
