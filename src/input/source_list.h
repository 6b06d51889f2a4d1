// Point sources from a table with the columns x, y, z and luminosity.
#ifndef VETCH_INPUT_SOURCE_LIST_H
#define VETCH_INPUT_SOURCE_LIST_H

#include <vetch/types.h>

#include "base/complaint.h"

// Collective. Columns of axes beyond `dim` may be absent, and are then 0. There is at least one source, and no
// luminosity is negative. The caller releases *sources with PetscFree(). The warning is empty if there is none.
PETSC_INTERN PetscErrorCode VetchSourceListRead(MPI_Comm comm, const char path[], int dim, PetscInt *count,
                                                VetchSource **sources, VetchComplaint *warning);

#endif
