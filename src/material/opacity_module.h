// The module of the opacities: their options, their tables, and the warnings about them.
#ifndef VETCH_MATERIAL_OPACITY_MODULE_H
#define VETCH_MATERIAL_OPACITY_MODULE_H

#include "material/opacity.h"

PETSC_INTERN const VetchModuleType VetchOpacityModule;

static inline VetchOpacities *VetchOpacitiesOf(const VetchContext *context) {
  return VetchModuleOf(context, &VetchOpacityModule)->self;
}

#endif
