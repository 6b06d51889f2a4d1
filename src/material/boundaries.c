#include "material/boundaries.h"

// In the order of VetchBoundaryType, whose first few are those that the gas can have.
static const char *const rad_type_names[] = {"outflow", "periodic", "reflect", "fixed",
                                             "vacuum",  "marshak",  "flux",    NULL};
static const char *const gas_type_names[] = {"outflow", "periodic", "reflect", "fixed", NULL};
static const char *const face_names[] = {"xlo", "xhi", "ylo", "yhi", "zlo", "zhi"};

enum { NOT_GIVEN = -1 };

// The options of the gas's faces, or of the radiation's.
typedef struct {
  const char        *option, *help;
  const char *const *choices;
  const PetscBool   *only_if;
  int                type[6];  // holds the defaults until it is read
} Faces;

typedef struct {
  VetchContext *context;
  Faces         gas, radiation;
} Boundaries;

static bool IsClosed(int type) { return type == VETCH_BC_PERIODIC || type == VETCH_BC_REFLECT; }

bool VetchBoxTrapsLight(const VetchProblem *problem) {
  for (int face = 0; face < 2 * problem->mesh.dim; face++)
    if (!IsClosed(problem->rad_boundaries.type[face])) return false;
  return true;
}

void VetchDescribeFaces(int dim, const VetchBoundaries *boundaries, VetchComplaint *line) {
  for (int axis = 0; axis < dim; axis++) {
    const VetchBoundaryType low = boundaries->type[2 * axis], high = boundaries->type[2 * axis + 1];
    VetchComplaintSet(line, "%s%s %s", line->text, axis ? "," : "; faces", rad_type_names[low]);
    if (high != low) VetchComplaintSet(line, "%s/%s", line->text, rad_type_names[high]);
  }
}

static PetscErrorCode Declare(void *self, VetchContext *context) {
  *(Boundaries *)self =
      (Boundaries){.context = context,
                   .gas = {"-bc_gas", "All faces, for the gas [outflow]", .choices = gas_type_names},
                   .radiation = {"-bc_rad", "All faces, for radiation [periodic or reflect like the gas, else vacuum]",
                                 .choices = rad_type_names, .only_if = &context->problem.radiation}};
  return PETSC_SUCCESS;
}

// A face takes its own option, or else the one for all faces.
static PetscErrorCode ReadFace(VetchContext *context, Faces *faces, int face, int for_all) {
  const VetchName name = VetchNameOf("%s_%s", faces->option, face_names[face]);
  int             own = NOT_GIVEN;

  PetscFunctionBeginUser;
  PetscCall(VetchReadOption(&context->settings, name.text,
                            face ? NULL : "One face; also _xhi, _ylo, _yhi, _zlo and _zhi", .choice = &own,
                            .choices = faces->choices));
  if (face >= 2 * context->problem.mesh.dim) PetscFunctionReturn(PETSC_SUCCESS);
  if (own != NOT_GIVEN) faces->type[face] = own;
  else if (for_all != NOT_GIVEN) faces->type[face] = for_all;
  PetscCall(VetchSettingsRemember(&context->settings,
                                  &(VetchSetting){name.text, .choice = &faces->type[face], .choices = faces->choices,
                                                  .physical = true, .only_if = faces->only_if}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFaces(VetchContext *context, Faces *faces, VetchBoundaries *boundaries) {
  int for_all = NOT_GIVEN;

  PetscFunctionBeginUser;
  PetscCall(
      VetchReadOption(&context->settings, faces->option, faces->help, .choice = &for_all, .choices = faces->choices));
  for (int face = 0; face < 6; face++) PetscCall(ReadFace(context, faces, face, for_all));
  for (int face = 0; face < 6; face++) {
    const int opposite = face ^ 1;
    PetscCheck(faces->type[face] != VETCH_BC_PERIODIC || faces->type[opposite] == VETCH_BC_PERIODIC, context->comm,
               PETSC_ERR_USER_INPUT, "%s_%s is periodic but %s_%s is %s; periodic faces come in pairs", faces->option,
               face_names[face], faces->option, face_names[opposite], faces->choices[faces->type[opposite]]);
    boundaries->type[face] = (VetchBoundaryType)faces->type[face];
    if (faces->type[face] == VETCH_BC_FIXED) context->problem.has_fixed_face = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFlux(VetchContext *context, int face) {
  VetchBoundaries        *boundaries = &context->problem.rad_boundaries;
  const VetchBoundaryType type = boundaries->type[face];
  const VetchName         name = VetchNameOf("-bc_rad_%s_flux", face_names[face]);
  const bool              takes_flux = type == VETCH_BC_MARSHAK || type == VETCH_BC_FLUX;
  PetscBool               given;

  PetscFunctionBeginUser;
  PetscCall(VetchReadOption(&context->settings, name.text,
                            face ? NULL : "Flux into a marshak or flux face, erg/cm^2/s; also for the other faces",
                            .real = &boundaries->flux[face],
                            .range = type == VETCH_BC_MARSHAK ? VETCH_AT_LEAST(0) : VETCH_ANY, .given = &given,
                            .physical = takes_flux, .only_if = &context->problem.radiation));
  if (takes_flux && !given)
    PetscCall(VetchWarn(&context->status, name.text + 1, "%s is not given, and so is 0", name.text));
  if (!takes_flux && given)
    PetscCall(VetchWarn(&context->status, name.text + 1,
                        "%s has no effect, since that face is neither marshak nor flux", name.text));
  if (!takes_flux) boundaries->flux[face] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *self) {
  Boundaries   *boundaries = self;
  VetchContext *context = boundaries->context;
  VetchProblem *problem = &context->problem;
  const int    *gas = boundaries->gas.type;
  int          *radiation = boundaries->radiation.type;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(context->settings.reader, "Boundaries"));
  PetscCall(ReadFaces(context, &boundaries->gas, &problem->gas_boundaries));
  for (int face = 0; face < 6; face++) radiation[face] = IsClosed(gas[face]) ? gas[face] : VETCH_BC_VACUUM;
  PetscCall(ReadFaces(context, &boundaries->radiation, &problem->rad_boundaries));
  for (int face = 0; face < 6; face++) PetscCall(ReadFlux(context, face));
  for (int axis = 0; axis < 3; axis++)
    problem->mesh.periodic[axis] = (PetscBool)(gas[2 * axis] == VETCH_BC_PERIODIC ||
                                               (problem->radiation && radiation[2 * axis] == VETCH_BC_PERIODIC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VetchModuleType VetchBoundariesModule = {
    .name = "boundaries", .size = sizeof(Boundaries), .declare = Declare, .read_options = ReadOptions};
