// Finds the skins of a mesh: which cells lie at an opaque surface, and what light they show.
#ifndef VETCH_RAYS_SURVEY_H
#define VETCH_RAYS_SURVEY_H

#include "physics/boundary.h"
#include "rays/skin.h"

// Arrays laid out as vectors, with the meanings of VetchRaysMedium and VetchRaysSkins.
typedef struct {
  const PetscReal *extinction, *emissivity, *radiation, *response, *closure;
  const PetscReal *direct, *lean;  // NULL without point sources
} VetchSurveyInput;

typedef struct _n_VetchSurvey *VetchSurvey;

// All are collective. The boundaries must outlive the survey.
PETSC_INTERN PetscErrorCode VetchSurveyCreate(DM dm, const VetchBoundaries *boundaries, VetchSurvey *survey);
// Fills one skin for each block, all of which must be empty.
PETSC_INTERN PetscErrorCode VetchSurveyRun(VetchSurvey survey, const VetchSurveyInput *input, VetchSkin skins[]);
PETSC_INTERN PetscErrorCode VetchSurveyDestroy(VetchSurvey *survey);

#endif
