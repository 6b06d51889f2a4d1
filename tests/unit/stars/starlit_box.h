// A box lit by point sources, for the tests of their tracer.
#ifndef VETCH_TESTS_STARLIT_BOX_H
#define VETCH_TESTS_STARLIT_BOX_H

#include "mesh/forests.h"
#include "physics/fields.h"
#include "stars/direct.h"

// A finished trace, with the rates open for reading.
typedef struct {
  DM                dm;
  const VetchGrid  *grid;
  Vec               vec;
  const PetscReal  *rates;
  VetchDirectBudget budget;
} Light;

// Periodic where the mesh is, with mirrors on the faces whose bits are set, and open elsewhere.
static inline VetchDirectModel ModelFor(const VetchMeshSpec *spec, int mirrors) {
  VetchDirectModel model = {0};
  for (int face = 0; face < 6; face++) {
    const VetchBoundaryType closed = mirrors >> face & 1 ? VETCH_BC_REFLECT : VETCH_BC_VACUUM;
    model.boundaries.type[face] = spec->periodic[face / 2] ? VETCH_BC_PERIODIC : closed;
  }
  return model;
}

// Takes over the mesh. The step need not have its absorption and rates.
static inline Light ShineStep(DM dm, int mirrors, FieldFunction absorption, VetchDirectStep step) {
  Light                  light = {.dm = dm, .grid = GridOf(dm)};
  const VetchDirectModel model = ModelFor(&light.grid->spec, mirrors);
  VetchDirect            direct;
  assert_ok(VetchMeshCreateVector(dm, VETCH_RATE_FIELDS, &light.vec));
  step.absorption = SampleField(dm, 1, absorption);
  step.rates = light.vec;
  assert_ok(VetchDirectCreate(light.grid->comm, &model, &direct));
  assert_ok(VetchDirectSetMesh(direct, dm));
  assert_ok(VetchDirectTrace(direct, &step, &light.budget));
  assert_ok(VetchDirectDestroy(&direct));
  assert_ok(VecDestroy(&step.absorption));
  assert_ok(VecGetArrayRead(light.vec, &light.rates));
  return light;
}

static inline Light Shine(DM dm, int mirrors, FieldFunction absorption, PetscInt count, const VetchSource sources[]) {
  return ShineStep(dm, mirrors, absorption, (VetchDirectStep){.num_sources = count, .sources = sources});
}

static inline void Release(Light *light) {
  assert_ok(VecRestoreArrayRead(light->vec, &light->rates));
  assert_ok(VecDestroy(&light->vec));
  assert_ok(DMDestroy(&light->dm));
}

static inline double RateAt(const Light *light, PetscInt block, PetscInt cell, int field) {
  return light->rates[VetchFieldOffset(light->grid, VETCH_RATE_FIELDS, block, field) + cell];
}

static inline double DistanceFrom(const VetchSource *source, const PetscReal x[3]) {
  return hypot(hypot(x[0] - source->x[0], x[1] - source->x[1]), x[2] - source->x[2]);
}

static inline double Patchy(int field, const PetscReal x[3]) {
  return RandomAt(field, x) < 0.2 ? 0 : pow(10, 3 - 5 * RandomAt(7, x));
}

#endif
