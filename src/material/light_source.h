// What the modules that add light have in common.
#ifndef VETCH_MATERIAL_LIGHT_SOURCE_H
#define VETCH_MATERIAL_LIGHT_SOURCE_H

#include "state/module.h"

// For a `configure` hook. A source is active, and has its field, if its option is given and the run has radiation.
static inline PetscErrorCode VetchConfigureLightSource(VetchContext *context, bool given, const char option[],
                                                       VetchField *field, bool *active) {
  *active = given && context->problem.radiation;
  if (!*active) field->needs = context->problem.radiation ? option : "-radiation 1";
  if (*active || !given) return PETSC_SUCCESS;
  return VetchWarn(&context->status, "radiation", "with -radiation 0 the sources of light have no effect");
}

#endif
