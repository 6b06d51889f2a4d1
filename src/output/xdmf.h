// The XDMF file beside a snapshot, through which ParaView reads its leaves in any dimension.
#ifndef VETCH_OUTPUT_XDMF_H
#define VETCH_OUTPUT_XDMF_H

#include "output/column.h"

// Collective. Writes NAME.xmf for the snapshot NAME.h5, in which field f starts at byte offsets[f]. A snapshot whose
// offsets are beyond the readers' 32 bits gets none.
PETSC_INTERN PetscErrorCode VetchWriteXdmf(const VetchGrid *grid, const char snapshot[], PetscReal time,
                                           PetscInt num_fields, const VetchColumn fields[], const PetscInt64 offsets[]);

#endif
