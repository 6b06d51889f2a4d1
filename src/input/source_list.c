// Reads the table of -sources_file.
#include "input/source_list.h"

#include "input/tables/table.h"

enum { LUMINOSITY = 3, NUM_COLUMNS };

// A source is a sheet in 1D and a line in 2D. An unused axis is 1 cm long, so erg/s is a valid unit there too.
static const char *const luminosity_units[] = {"erg/s/cm^2 or erg/s", "erg/s/cm or erg/s", "erg/s"};

// Whoever writes solar luminosities probably does not mean them for each centimetre.
static void WarnOfWholeLuminosity(const char path[], int dim, VetchConversion luminosity, VetchComplaint *warning) {
  if (luminosity.choice == 0 || luminosity.factor == 1) return;
  VetchComplaintAdd(
      warning, "In %dD a source is a %s, and each luminosity in %s is that of 1 %s of it; a unit such as %s says so.",
      dim, dim == 1 ? "sheet" : "line", path, dim == 1 ? "cm^2" : "cm", dim == 1 ? "Lsun/pc^2" : "Lsun/pc");
}

PetscErrorCode VetchSourceListRead(MPI_Comm comm, const char path[], int dim, PetscInt *count, VetchSource **sources,
                                   VetchComplaint *warning) {
  const VetchQuantity columns[NUM_COLUMNS] = {
      {"x", .required = true, .units = "cm"},
      {"y", .required = dim > 1, .units = "cm"},
      {"z", .required = dim > 2, .units = "cm"},
      {"luminosity L lum", VETCH_SIGN_NOT_NEGATIVE, .required = true, .units = luminosity_units[dim - 1]}};
  VetchTable     table;
  VetchComplaint why;

  PetscFunctionBeginUser;
  const bool ok = VetchTableRead(comm, path, NUM_COLUMNS, columns, &table, &why);
  *count = ok ? table.num_rows : 0;
  PetscCall(PetscCalloc1(*count, sources));
  for (int row = 0; row < *count; row++) {
    for (int axis = 0; axis < 3; axis++) (*sources)[row].x[axis] = VetchTableValue(&table, row, axis);
    (*sources)[row].luminosity = VetchTableValue(&table, row, LUMINOSITY);
  }
  *warning = table.warning;
  WarnOfWholeLuminosity(path, dim, table.set.conversion[LUMINOSITY], warning);
  if (*table.warning.text) VetchComplaintSet(warning, "-sources_file is %s. %s", path, warning->text);
  VetchTableClear(&table);
  PetscCheck(ok, comm, PETSC_ERR_USER_INPUT, "The source list %s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
