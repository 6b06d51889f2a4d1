// The image that a distant observer sees, as a picture and as a table.
#ifndef VETCH_SIM_RUN_IMAGE_H
#define VETCH_SIM_RUN_IMAGE_H

#include "sim/object.h"

// Collective. Writes image.csv and image.png.
PETSC_INTERN PetscErrorCode VetchSaveImage(Vetch vetch);

#endif
