// The ray-balanced flux through a face, in the units of physics/flux.h. The derivation and the symbols are in
// docs/method/balanced-flux.md.
//
// Write the rays' moments as E^, F^ and P^, and E = E^ u. The rays obey div P^ = -sigma F^, so in steady light the
// flux equation sigma F = -div(T E) becomes
//
//   F = F^ u - (P^ . grad u) / sigma.
//
// The term that divides the tensor's noise by a small opacity is gone. What is left is linear in the E of the two cells
// beside a face, with coefficients of one sign, so that E stays positive. Without rays it is the Eddington closure's.
#ifndef VETCH_PHYSICS_BALANCED_FLUX_H
#define VETCH_PHYSICS_BALANCED_FLUX_H

#include <stdbool.h>

#include "inline.h"
#include "physics/flux.h"

#define VETCH_DARK 1e-290       // an energy density that only keeps a ratio finite
#define VETCH_FACE_OVER_CELL 2  // a linear profile that stays positive is at most this times its mean

// These are chosen; that page says on which problems, under "Chosen constants".
#define VETCH_RAY_CONTRAST 1e12     // the most by which the rays' energies in two neighbours are taken to differ
#define VETCH_TRUSTED_EXCESS 4      // the rays are trusted fully until the stored light is this many times theirs
#define VETCH_EDGE_DEPTH_FACTOR 50  // how much thinner gas must be at the box's edge for the rays' flux to count
#define VETCH_GEOMETRIC_DEPTH 0.01  // in thinner cells the rays' flux on a face is weighted by width alone
#define VETCH_LONGEST_SPAN 1e5      // box lengths; a longer stage would change nothing but the rounding

// A cell, as seen along a face's normal.
typedef struct {
  PetscReal width, extinction;
  PetscReal ray_energy, factor, ray_drift;  // E^, P^ / E^ and F^ / E^
  PetscReal energy;                         // from which the stage starts, and at least 0
} VetchBalancedCell;

typedef struct {
  PetscReal span;     // the distance that light travels in the stage
  PetscReal box;      // the box's longest side, which bounds how fast u evens out in a void
  PetscReal lasting;  // the share of the stored light that is still in the box after the step
  PetscReal caution;  // from 0 to 1, how far positivity comes before second order
  bool      has_rays;
  bool      periodic;  // along the normal
} VetchBalancedStage;

// A face's "law" gives its flux from the E on its two sides:
// F = lower E_L - upper E_R + source + dragged v.(I + T) E / c.
typedef struct {
  PetscReal lower, upper, source, dragged;
  PetscReal ray_weight;  // 1 in thin gas that the rays light, and 0 in opaque gas
} VetchFaceLaw;

// The trust in the rays, theta. They know only the light that is being emitted. Where much more than that is stored,
// as after a flash, they cannot tell where it goes, and the Eddington closure takes over.
VETCH_INLINE PetscReal VetchRayTrust(VetchBalancedStage stage, PetscReal ray_energy, PetscReal energy) {
  return VetchMin(VETCH_TRUSTED_EXCESS * ray_energy / (stage.lasting * energy + VETCH_DARK), 1);
}

// w, the share of a flux that the rays give, for the optical depth between the two cells' centres. The rays' moments
// belong to those centres, and say less of the face as half that depth passes 1. The fourth power keeps their error
// out of resolved opaque gas, where a square would leave a part that no finer mesh removes.
VETCH_INLINE PetscReal VetchRayWeight(PetscReal trust, PetscReal depth) {
  return trust / (1 + PetscSqr(depth * depth / 4));
}

// At the box's edge the rays' flux must be extrapolated, which is sound only in far thinner gas.
VETCH_INLINE PetscReal VetchEdgeRayWeight(PetscReal trust, PetscReal depth) {
  return VetchRayWeight(trust, VETCH_EDGE_DEPTH_FACTOR * depth);
}

// How poorly the rays' flux at a cell's centre tells that on its faces. Gas changes the flux in proportion to its
// optical depth, and in opaque gas the rays' flux has errors of its own.
VETCH_INLINE PetscReal VetchFluxUncertainty(PetscReal width, PetscReal depth) {
  return width * (VETCH_GEOMETRIC_DEPTH + depth) * (1 + depth);
}

// The Eddington factor, which goes over to 1/3 as the trust in the rays falls.
VETCH_INLINE PetscReal VetchTrustedFactor(PetscReal factor, PetscReal trust) {
  return 1. / 3 + trust * (factor - 1. / 3);
}

// The inertia of F over a distance, as an optical depth.
VETCH_INLINE PetscReal VetchInertialDepth(VetchBalancedStage stage, PetscReal distance) {
  return distance / VetchMin(stage.span, VETCH_LONGEST_SPAN * stage.box);
}

// Q / E^, the pressure that evens out u. It is at least 1/3, or a beam's sides would not be tied together. While
// inertia rules, only the spread of the rays' directions counts, because their drift already carries the beam.
VETCH_INLINE PetscReal VetchSpreadingFactor(PetscReal factor, PetscReal drift, PetscReal ray_weight,
                                            PetscReal inertial) {
  const PetscReal steady = factor + ray_weight * VetchMax(1. / 3 - factor, 0);
  return steady + inertial * (VetchMax(factor - ray_weight * drift * drift, 0) - steady);
}

// A cell holds the mean of the fluxes on its two faces. This undoes that to fourth order, from two cells on each side.
VETCH_INLINE PetscReal VetchFluxOnFace(PetscReal far_left, PetscReal left, PetscReal right, PetscReal far_right) {
  return (5 * (left + right) - (far_left + far_right)) / 8;
}

// `old_flux` is the one on the face from which the stage starts.
VETCH_INLINE VetchFaceLaw VetchBalancedFace(VetchBalancedStage stage, VetchBalancedCell l, VetchBalancedCell r,
                                            PetscReal old_flux) {
  const PetscReal distance = (l.width + r.width) / 2, depth_l = l.width * l.extinction,
                  depth_r = r.width * r.extinction, depth = (depth_l + depth_r) / 2;
  const PetscReal trust = VetchRayTrust(stage, l.ray_energy + r.ray_energy, l.energy + r.energy);
  const PetscReal w = VetchRayWeight(trust, depth);

  // The rays' moments, over the sum of the two energies. A thin cell knows its flux better than an opaque one.
  const PetscReal per_sum = 1 / (l.ray_energy + r.ray_energy + 2 * VETCH_DARK);
  const PetscReal e_l = VetchMax((l.ray_energy + VETCH_DARK) * per_sum, 1 / VETCH_RAY_CONTRAST),
                  e_r = VetchMax((r.ray_energy + VETCH_DARK) * per_sum, 1 / VETCH_RAY_CONTRAST);
  const PetscReal uncertainty_l = VetchFluxUncertainty(l.width, depth_l),
                  uncertainty_r = VetchFluxUncertainty(r.width, depth_r);
  const PetscReal share_l = uncertainty_r / (uncertainty_l + uncertainty_r), share_r = 1 - share_l;
  const PetscReal ray_flux = VetchClamp(share_l * e_l * l.ray_drift + share_r * e_r * r.ray_drift,
                                        -VETCH_FACE_OVER_CELL * e_r, VETCH_FACE_OVER_CELL * e_l);
  const PetscReal drift = ray_flux / (share_l * e_l + share_r * e_r);
  const PetscReal f_l = VetchTrustedFactor(l.factor, trust), f_r = VetchTrustedFactor(r.factor, trust);

  // The conductance is 1 / D. The flux of beamed light follows its energy at once, so only the rest has inertia.
  const PetscReal inertia = VetchInertialDepth(stage, distance), leak = w * distance / stage.box;
  const PetscReal conductance = 1 / (depth + leak + inertia), inertial = inertia * conductance;
  const PetscReal beamed = w * VetchMin(fabs(drift) / VETCH_ISOTROPIC_SPEED, 1);

  // A_L and A_R, the weights of u_L and u_R. Their difference drives the flux at u = 1, and their product is Q_L Q_R.
  // So both are positive, and in opaque gas they are the pressures themselves, whatever the rays' errors.
  const PetscReal difference = ray_flux * (w * depth + leak + beamed * inertia) + (1 - w) * (f_l * e_l - f_r * e_r);
  const PetscReal product = e_l * VetchSpreadingFactor(f_l, l.ray_drift, w, inertial) * e_r *
                            VetchSpreadingFactor(f_r, r.ray_drift, w, inertial);
  const PetscReal greater = fabs(difference) / 2 + sqrt(difference * difference / 4 + product),
                  lesser = product / (greater + VETCH_DARK);

  // What is left of the old flux could empty the cell that it leaves, unless it is taken in proportion to that cell's
  // E. So it is wherever the stage does not resolve the light, or the Eddington closure only stands in for the rays.
  const PetscReal unbeamed = old_flux - beamed * drift * (share_l * l.energy + share_r * r.energy);
  const PetscReal persisting =
      inertial * VetchClamp(unbeamed, -VETCH_FACE_OVER_CELL * r.energy, VETCH_FACE_OVER_CELL * l.energy);
  const PetscReal steepness = 2 * (l.energy - r.energy) / (distance * (l.energy + r.energy) + VETCH_DARK);
  const PetscReal unresolved = stage.span * stage.span * (steepness * steepness + 1 / (stage.box * stage.box));
  const PetscReal proportional = VetchMin(unresolved + stage.caution + stage.has_rays * (1 - trust), 1);
  const PetscReal speed = proportional * persisting / ((persisting > 0 ? l.energy : r.energy) + VETCH_DARK);

  // Light that never leaves is dragged along by however thin a gas.
  return (VetchFaceLaw){.lower = conductance * (difference > 0 ? greater : lesser) / e_l + VetchMax(speed, 0),
                        .upper = conductance * (difference > 0 ? lesser : greater) / e_r - VetchMin(speed, 0),
                        .source = (1 - proportional) * persisting,
                        .dragged = conductance * (depth + stage.periodic * leak),
                        .ray_weight = w};
}

// At the box's edge the normal points outward, and E is that of the cell inside: F = leak E + source, of which the gas
// carries drift E + carried.
typedef struct {
  PetscReal leak, source, drift, carried;
} VetchEdgeLaw;

// What lies beyond a face of the box.
typedef struct {
  VetchBoundaryType type;
  PetscReal         escape, drift, inflow;  // as in VetchSurfaceCondition
  PetscReal         energy, flux;           // the state beyond a fixed face
  PetscReal         ray_flux, old_flux;     // on the face: F^, and the F from which the stage starts
} VetchOutside;

// The pressure over the flux of light that leaves with this ratio of flux to energy. The first form holds for an
// intensity that is linear in the cosine, as an atmosphere's is, and the second for a beam.
static inline PetscReal VetchEmergentImpedance(PetscReal escape) { return VetchMax(1 - 1 / (6 * escape), escape); }

// With no gradient across the face, only the rays' drift and the old flux are left. Light that comes in is lagged,
// since it would otherwise feed on itself.
static inline VetchEdgeLaw VetchBalancedOutflow(VetchBalancedStage stage, VetchBalancedCell cell,
                                                VetchOutside outside) {
  const VetchFaceLaw face = VetchBalancedFace(stage, cell, cell, outside.old_flux);
  const PetscReal    net = face.lower - face.upper, drift = outside.drift;
  return (VetchEdgeLaw){VetchMax(net, 0) + face.dragged * drift, face.source + VetchMin(net, 0) * cell.energy, drift,
                        0};
}

// The flux equation from the cell's centre outward, closed by the relations of VetchFluxSurface() on a surface, and by
// the incoming wave at a fixed face. In thin gas the leak is then set to give the rays' own flux at u = 1, within
// bounds that hold when the rays lag behind a change of the inflow.
static inline VetchEdgeLaw VetchBalancedEdge(VetchBalancedStage stage, VetchBalancedCell cell, VetchOutside outside) {
  if (outside.type == VETCH_BC_REFLECT) return (VetchEdgeLaw){0};
  if (outside.type == VETCH_BC_FLUX) return (VetchEdgeLaw){.source = -outside.inflow};
  if (outside.type == VETCH_BC_OUTFLOW) return VetchBalancedOutflow(stage, cell, outside);

  const bool      fixed = outside.type == VETCH_BC_FIXED;
  const PetscReal distance = fixed ? cell.width : cell.width / 2, depth = distance * cell.extinction;
  const PetscReal trust = VetchRayTrust(stage, cell.ray_energy, cell.energy),
                  w = fixed ? VetchRayWeight(trust, depth) : VetchEdgeRayWeight(trust, depth);
  const PetscReal factor = VetchTrustedFactor(cell.factor, trust), escape = 0.5 + trust * (outside.escape - 0.5);
  const PetscReal speed = VetchFaceMediumOf(factor, factor, 0, 0).speed;
  // Behind some depth of gas the cell's factor is not the face's, and the rays' escape ratio tells more.
  const PetscReal own = VetchSurfaceImpedance(factor, escape), obscured = trust - w;
  const PetscReal impedance = fixed ? speed : own + obscured * (VetchEmergentImpedance(escape) - own);
  // Incident light drives the flux with this factor, which is 4/3 under Marshak's condition.
  const PetscReal admitted = impedance + 2 * escape * own + obscured * (2. / 3 - 2 * escape * own);
  const PetscReal inertia = VetchInertialDepth(stage, distance), conductance = 1 / (impedance + depth + inertia);
  const PetscReal incoming =
      conductance * (fixed ? VetchMax(factor * outside.energy - speed * outside.flux, 0) : admitted * outside.inflow);

  // The leak without rays, and the one that gives their flux. The latter may halve it, or add c / 2.
  const PetscReal plain = conductance * factor, inertial = conductance * inertia;
  const PetscReal balanced = ((1 - inertial) * outside.ray_flux + incoming) / (cell.ray_energy + VETCH_DARK);
  const PetscReal leak = plain + w * (VetchClamp(balanced, plain / 2, plain + 0.5) - plain);
  const PetscReal persisting_speed =
      inertial * VetchClamp(outside.old_flux / (cell.energy + VETCH_DARK), 0, VETCH_FACE_OVER_CELL);

  // Gas that moves inward carries the light from outside, as far as it is opaque.
  const PetscReal from_outside = outside.drift >= 0 ? 0 : fixed ? 1 : depth / (speed + depth);
  const PetscReal drift = (1 - from_outside) * outside.drift,
                  carried = from_outside * outside.drift * (fixed ? outside.energy : 4 * outside.inflow);
  return (VetchEdgeLaw){leak + persisting_speed + conductance * depth * drift,
                        inertial * VetchMin(outside.old_flux, 0) - incoming + conductance * depth * carried, drift,
                        carried};
}

// By how much a field on the face that its cell's gas flows towards exceeds the cell's own, once it has moved on by
// this share of a cell. The arguments are its differences from the cell behind, to the one ahead, and from there to the
// next. It is of third order, and limited as by Koren (1993) except at an evenly curved extremum.
VETCH_INLINE PetscReal VetchUpwindExcess(PetscReal before, PetscReal after, PetscReal next, PetscReal courant) {
  const PetscReal curvature = after - before, smooth = after / 3 + before / 6 - courant * curvature / 2;
  const PetscReal limited = VetchMinmod(smooth, VetchMinmod(before, after));
  const PetscReal leeway = fabs(VetchMinmod(curvature, next - after));
  return VetchClamp(smooth, limited - leeway, limited + leeway);
}

#endif
