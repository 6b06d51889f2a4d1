// What the lines above a matrix of opacities say about it: its axes, units, size and composition.
#ifndef VETCH_INPUT_OPACITY_LEGEND_H
#define VETCH_INPUT_OPACITY_LEGEND_H

#include "input/opacity/choice.h"
#include "input/tables/quantity.h"

// The columns of an opacity table in any layout. OPAL's R is rho / (T / 10^6 K)^3, and may stand in for rho.
enum {
  VETCH_QUANTITY_RHO,
  VETCH_QUANTITY_T,
  VETCH_QUANTITY_KAPPA,
  VETCH_QUANTITY_R,
  VETCH_QUANTITY_KAPPA_P,
  VETCH_QUANTITY_KAPPA_R,
  VETCH_OPACITY_COLUMNS
};

PETSC_INTERN const VetchQuantity VetchOpacityColumns[VETCH_OPACITY_COLUMNS];

// Start with zeros.
typedef struct {
  VetchOpacityIdentity identity;
  bool                 names_rho, names_r;  // the density's axis was last called log rho, or log R
  int                  stated[2];           // the numbers of densities and temperatures; 0 if they are not stated
  VetchConversion      conversion[VETCH_QUANTITY_KAPPA + 1];
  int                  prose_unit_line;  // where a unit other than cgs was taken from a sentence; else 0
} VetchOpacityLegend;

// The quantity whose logarithm starts a line, as in "# log T(K)": T, RHO or R; else -1.
PETSC_INTERN int VetchOpacityLabel(const char line[]);
// Whether a line says that the columns are log R.
PETSC_INTERN bool VetchOpacityNamesR(const char line[]);
// Adds what one line says. `is_axis` marks the one that lists the columns, where a bracket can only hold a unit.
PETSC_INTERN bool VetchOpacityLegendRead(VetchOpacityLegend *legend, const char text[], int line, bool is_axis,
                                         VetchComplaint *why);
// Adds what MESA says in a line of names above a line of their values. Returns false if the lines are no such pair.
PETSC_INTERN bool VetchOpacityLegendReadPair(VetchOpacityLegend *legend, const char names[], const char values[]);

#endif
