// Fluxes of the two moment equations (Menon et al. 2022, equations 4 and 5) through a face. Time is measured as ct and
// F_r as f = F_r / c, so that every moment is an energy density. Vectors have the component along the face's normal
// first, and the normal points from left to right. Every flux is linear in the states.
#ifndef VETCH_PHYSICS_FLUX_H
#define VETCH_PHYSICS_FLUX_H

#include <float.h>
#include <math.h>

#include "bounds.h"
#include "physics/boundary.h"

typedef struct {
  PetscReal energy, flux[3];
  PetscReal pressure[3];  // the normal row of the pressure tensor
} VetchFaceState;

typedef struct {
  PetscReal energy, momentum[3];
  PetscReal comoving;  // the energy flux seen by the gas, on which the drag acts
} VetchFaceFlux;

typedef struct {
  PetscReal speed;                    // of the waves along the normal
  PetscReal shear_speed;              // sets the dissipation of the flux's components along the face
  PetscReal depth_left, depth_right;  // optical depths from the face to the places of the two states
} VetchFaceMedium;

#define VETCH_ISOTROPIC_SPEED 0.57735026918962576  // sqrt(1/3)
#define VETCH_SPEED_PER_DRIFT 0.75                 // in isotropic light the drift v.(I + T) is 4/3 of the velocity

// The shear speed is VETCH_SHEAR_SPEED f / (f + VETCH_SHEAR_FACTOR) for the Eddington factor f. Both were chosen on the
// steady shadow (docs/method/implicit.md, "The fluxes of short steps").
#define VETCH_SHEAR_SPEED 0.94
#define VETCH_SHEAR_FACTOR 0.02

// The wave speed is the square root of the Eddington factor along the normal, which is taken as at least 1/3. The shear
// speed is the one at which a small source's light spreads evenly, with no beams along the grid. It falls to 0 where no
// light crosses the face, so that a beam along the grid keeps its width.
static inline VetchFaceMedium VetchFaceMediumOf(PetscReal factor_left, PetscReal factor_right, PetscReal depth_left,
                                                PetscReal depth_right) {
  const PetscReal factor = VetchMax(factor_left, factor_right), speed = sqrt(VetchMax(factor, 1. / 3));
  return (VetchFaceMedium){speed, VETCH_SHEAR_SPEED * factor / (factor + VETCH_SHEAR_FACTOR), depth_left, depth_right};
}

// The share of a free wave that crosses this optical depth.
static inline PetscReal VetchTransmission(PetscReal speed, PetscReal depth) { return 2 * speed / (2 * speed + depth); }

// The asymptotic-preserving (ap) flux, after Gosse and Toscani (2002): the upwind flux with the drag between the two
// states gathered at the face. It is exact for a steady flux through any opacity, and so tends to the diffusion
// equation's. `advected` is the face's v.(I + T) E / c.
static inline VetchFaceFlux VetchFluxAp(VetchFaceMedium m, VetchFaceState left, VetchFaceState right,
                                        PetscReal advected) {
  const PetscReal drive =
      m.speed * (left.flux[0] + right.flux[0] - 2 * advected) + (left.pressure[0] - right.pressure[0]);
  const PetscReal comoving = drive / (2 * m.speed + (m.depth_left + m.depth_right));
  const PetscReal drag = comoving * (m.depth_right - m.depth_left);
  return (VetchFaceFlux){
      .energy = comoving + advected,
      .momentum = {(left.pressure[0] + right.pressure[0] + drag + m.speed * (left.flux[0] - right.flux[0])) / 2,
                   (left.pressure[1] + right.pressure[1] + m.shear_speed * (left.flux[1] - right.flux[1])) / 2,
                   (left.pressure[2] + right.pressure[2] + m.shear_speed * (left.flux[2] - right.flux[2])) / 2},
      .comoving = comoving};
}

// tau_c = (10 depth)^2 / (2 f) for a cell of this optical depth and Eddington factor (Menon et al. 2022, equation 35).
static inline PetscReal VetchHlleDepth(PetscReal factor, PetscReal depth) {
  return 50 * depth * depth / VetchMax(factor, PETSC_MACHINE_EPSILON);
}

// The wave speed, slowed by tau_c (their equation 34).
static inline PetscReal VetchHlleSpeed(PetscReal factor, PetscReal tau) {
  return sqrt(VetchMax(factor, PETSC_MACHINE_EPSILON) * (tau > 0 ? -expm1(-tau) / tau : 1));
}

static inline PetscReal VetchHlle(PetscReal rightward, PetscReal leftward, PetscReal left, PetscReal right,
                                  PetscReal flux_left, PetscReal flux_right) {
  return (rightward * flux_left + leftward * flux_right + rightward * leftward * (left - right)) /
         (rightward + leftward);
}

// Their flux, from the two positive wave speeds. Its drag acts at the cell's centre, so it has no comoving part.
static inline VetchFaceFlux VetchFluxHlle(PetscReal rightward, PetscReal leftward, VetchFaceState left,
                                          VetchFaceState right) {
  VetchFaceFlux flux = {.energy =
                            VetchHlle(rightward, leftward, left.energy, right.energy, left.flux[0], right.flux[0])};
  for (int k = 0; k < 3; k++) {
    flux.momentum[k] = VetchHlle(rightward, leftward, left.flux[k], right.flux[k], left.pressure[k], right.pressure[k]);
  }
  return flux;
}

// The state as seen with the normal reversed, which is also its image in a mirror.
static inline VetchFaceState VetchFaceStateMirrored(VetchFaceState s) {
  return (VetchFaceState){
      s.energy, {-s.flux[0], s.flux[1], s.flux[2]}, {s.pressure[0], -s.pressure[1], -s.pressure[2]}};
}

// Whether a boundary sets a relation between the moments on the face, rather than a state beyond it.
static inline PetscBool VetchBoundaryIsSurface(VetchBoundaryType type) {
  return (PetscBool)(type == VETCH_BC_VACUUM || type == VETCH_BC_MARSHAK || type == VETCH_BC_FLUX);
}

// The extinction in the cell beyond a fixed face, from the last three inside. A copy of the last would misjudge the
// face's depth at first order, and with it the force that holds up the top of an envelope. The ratio between cells is
// continued with van Albada's limiter, which ignores a jump and is smooth, as the Jacobian needs.
static inline PetscReal VetchExtinctionBeyond(PetscReal last, PetscReal second, PetscReal third) {
  const PetscReal a = (last - second) / (last + second + DBL_MIN), b = (second - third) / (second + third + DBL_MIN);
  const PetscReal least_contrast = 1e-3;  // smaller ones fade out; chosen
  const PetscReal contrast = a * b * (a + b) / (a * a + b * b + PetscSqr(least_contrast));
  return last * PetscSqr((2 + contrast) / (2 - contrast));
}

// A vacuum, marshak or flux face of the box. The normal points out of the box, and the cell inside is on the left.
typedef struct {
  VetchBoundaryType type;
  PetscReal         factor, escape;  // the Eddington factor, and the outgoing light's F/(cE)
  PetscReal         drift;           // the normal part of v.(I + T) / c
  PetscReal         inflow;          // over c: the incident flux, or the net inward flux of a flux face
  PetscBool         isotropic;       // the incident light; if not, it is beamed as the outgoing light is
} VetchSurfaceCondition;

// P / F on a surface with no incident light.
static inline PetscReal VetchSurfaceImpedance(PetscReal factor, PetscReal escape) {
  const PetscReal least_factor = 1e-3;  // keeps it positive for light that runs along the surface; chosen
  return VetchMax(factor, least_factor) / escape;
}

// The wave from inside gives P + a F on the face. Isotropic incident light adds 2 inflow to E, so the outgoing light
// gives F = escape (E - 2 inflow) - inflow. With an escape ratio of 1/2 that is Marshak's condition (Menon et al. 2022,
// equation 57).
//
// Opaque gas that moves inward carries the light from outside, whose E is 4 inflow. On a flux face the gas feels the
// given flux whatever its velocity: a drag on that explicit velocity would be unstable in an opaque cell.
static inline VetchFaceFlux VetchFluxSurface(VetchFaceMedium m, VetchSurfaceCondition surface, VetchFaceState inside) {
  const PetscReal resistance = m.speed + m.depth_left;
  const PetscReal drift = surface.type == VETCH_BC_FLUX ? 0 : surface.drift;
  const PetscReal outside = drift < 0 ? m.depth_left / resistance : 0;
  const PetscReal advected = drift * (inside.energy + outside * (4 * surface.inflow - inside.energy));
  const PetscReal wave = inside.pressure[0] + m.speed * inside.flux[0] + m.depth_left * advected;
  const PetscReal ratio = VetchSurfaceImpedance(surface.factor, surface.escape);
  const PetscReal energy =
      surface.type == VETCH_BC_FLUX
          ? -surface.inflow
          : (wave - ratio * (surface.isotropic ? 1 + 2 * surface.escape : 2) * surface.inflow) / (resistance + ratio);
  return (VetchFaceFlux){
      energy, {wave - resistance * energy, inside.pressure[1], inside.pressure[2]}, energy - advected};
}

#endif
