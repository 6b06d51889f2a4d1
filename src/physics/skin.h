// The skin of an opaque body, which no mesh resolves (docs/method/surfaces.md). Units are those of physics/flux.h, and
// intensities are scaled so that isotropic light has I = E.
//
// A cell beside much thinner gas is taken as the top of a plane atmosphere. Its light and its gas belong to a point at
// some optical depth d below the face, and between the two the light obeys the Eddington approximation:
//
//   net flux               F = (S - I_in + 3 d F_*) / (2 + 3 d)
//   emergent intensity     I(mu) = I_in + 4 F + 3 (F - F_*) (mu - 2/3)
//
// S is the cell's source function, I_in the mean intensity that falls on the face, and F_* the starlight that turns
// back above the point. The moment equations take d and F_* from here, and the rays and images take I(mu).
#ifndef VETCH_PHYSICS_SKIN_H
#define VETCH_PHYSICS_SKIN_H

#include <float.h>
#include <stdbool.h>

#include "physics/exchange.h"
#include "physics/flux.h"

#define VETCH_PHOTOSPHERE (2. / 3)  // the optical depth whose source function is the mean emergent intensity
#define VETCH_LIGHT_NOISE 1e-6      // relative differences below the solver's default tolerance are its noise
// These three are chosen.
#define VETCH_SKIN_CONTRAST 4     // d is shortened only towards gas at least this many times thinner
#define VETCH_VISIBLE_CONTRAST 2  // the same for the light that rays take from a skin
#define VETCH_THINNEST_SKIN 0.5   // the least optical depth of a cell that has such light

// Whether empty space lies beyond a face of the box.
static inline bool VetchOpensOntoSpace(VetchBoundaryType type) {
  return type == VETCH_BC_VACUUM || type == VETCH_BC_MARSHAK;
}

// The intensity that comes from there.
static inline PetscReal VetchLightFromSpace(const VetchBoundaries *boundaries, int face) {
  return boundaries->type[face] == VETCH_BC_MARSHAK ? 4 * boundaries->flux[face] / VETCH_C : 0;
}

// ---- How deep the cell's point lies ----

// How gas responds to the light that it absorbs during a step.
typedef struct {
  PetscReal returned;     // the share of it that is given back
  PetscReal destruction;  // the chance that light which is absorbed or scattered does not come back
  PetscReal capacity;     // erg/cm^3/K, of ideal gas, as far as the light can warm it; else 0
} VetchSkinGas;

// A cell of this width, in a step in which light travels `span`. The opacities are in 1/cm.
typedef struct {
  PetscReal density, internal, absorption, extinction, width, span;
} VetchSkinState;

static inline VetchSkinGas VetchSkinGasOf(VetchEos eos, VetchSkinState s) {
  const PetscReal     cooling = s.absorption * VetchThermalAt(eos, s.density, s.internal).planck_slope;
  const VetchResponse response = VetchResponseOf(1 / (s.span + DBL_MIN), cooling);
  const PetscReal     coupling = VetchMin(s.absorption * s.width, 1);
  const bool          only_scatters = eos.type == VETCH_EOS_ISOTHERMAL;
  return (VetchSkinGas){only_scatters ? 1 : response.returned,
                        only_scatters ? 0 : response.kept * s.absorption / (s.extinction + DBL_MIN),
                        eos.type == VETCH_EOS_IDEAL ? coupling * VetchEosInternal(eos, s.density, 1) : 0};
}

// The thermalisation length, as an optical depth. The tiny term keeps it finite in gas that only scatters.
static inline PetscReal VetchThermalDepth(PetscReal destruction) { return 1 / sqrt(3 * destruction + 1e-100); }

// The E that a cell would settle to: its source function if it is opaque, and what passes through it if not. `depth`
// is its absorption, and `emitted` its emissivity, each times its width.
static inline PetscReal VetchSettledLight(PetscReal energy, PetscReal depth, PetscReal emitted) {
  return (energy + emitted) / (1 + depth);
}

// A quantity in a cell, in its neighbour in front of one face, and in the one behind it.
typedef struct {
  PetscReal front, own, behind;
} VetchSkinRow;

static inline VetchSkinRow VetchSkinRowAt(const PetscReal *cell, PetscInt out) {
  return (VetchSkinRow){cell[out], cell[0], cell[-out]};
}

// How far a face is a surface: 1 towards empty space, and 0 without enough contrast.
static inline PetscReal VetchExposure(PetscReal extinction, PetscReal front) {
  return VetchMax(1 - VETCH_SKIN_CONTRAST * front / (extinction + DBL_MIN), 0) * (extinction > 0);
}

// A cell that is exposed along several axes is a step in a slanting surface. This is its faces' area over that of the
// surface, from its extinction in a tile with these strides.
static inline PetscReal VetchSlant(const PetscReal *extinction, const PetscInt stride[3], int dim) {
  PetscReal exposed_axes = 0;
  for (int axis = 0; axis < dim; axis++)
    exposed_axes += VetchExposure(extinction[0], VetchMin(extinction[stride[axis]], extinction[-stride[axis]]));
  return sqrt(VetchMax(exposed_axes, 1));
}

// The depth d with which gas of uniform temperature radiates as it should: a black body gives E / 4, and scattering gas
// less. `thermal` is from VetchThermalDepth(). The faces of a slanting surface have `slant` times its area.
static inline PetscReal VetchUniformDepth(PetscReal thermal, PetscReal slant) {
  const PetscReal a = VETCH_ISOTROPIC_SPEED;
  return slant * VetchMax(thermal + VETCH_PHOTOSPHERE - a, a / 2 + (VETCH_PHOTOSPHERE / a - 0.5) * thermal);
}

// A linear thermal wave that has reached only the first cell has the right flux if its depth is the half cell's, times
// 2 pi, times the ratio of the flux behind the cell to that in front. In a steady flow of light this is above 1.
static inline PetscReal VetchLinearWaveDepth(VetchSkinRow extinction, VetchSkinRow light, PetscReal half_width) {
  const PetscReal resistance = 2 * VETCH_ISOTROPIC_SPEED + half_width * extinction.own;
  const PetscReal per_light = 1 / (light.own + light.front + DBL_MIN), front = (light.own - light.front) * per_light,
                  behind = (light.behind - light.own) * per_light;
  return 2 * PETSC_PI * behind * front * (resistance + half_width * extinction.front) /
         ((front * front + PetscSqr(VETCH_LIGHT_NOISE)) * (resistance + half_width * extinction.behind));
}

// A Marshak wave in cold gas is far deeper than the cell's mean light tells, since the gas's energy goes as T and the
// light as T^4. With T^4 linear in depth, the warmed layer has 4/5 of the energy that it would at the surface's
// temperature. So the share of that energy which the whole cell has gained gives the layer's depth, in half cells.
static inline PetscReal VetchMarshakWaveDepth(VetchSkinRow light, PetscReal capacity) {
  if (!(light.front > light.own && light.own > light.behind && light.behind >= 0)) return 0;
  const PetscReal scale = capacity / sqrt(sqrt(VETCH_A_RAD)), cold = light.behind + scale * sqrt(sqrt(light.behind));
  const PetscReal hot = light.front + scale * sqrt(sqrt(light.front));
  const PetscReal own = light.own + scale * sqrt(sqrt(light.own)), half_cells = 2, layer_share = 4. / 5;
  return half_cells / layer_share * (own - cold) / (hot - cold + VETCH_LIGHT_NOISE * hot);
}

// How far heat has diffused across the cell, from 0 to 1. A surface that gives back a flux of starlight is brighter
// than the light in front of it by twice that flux.
static inline PetscReal VetchHeatPenetration(VetchSkinRow extinction, VetchSkinRow light, PetscReal half_width,
                                             PetscReal capacity, PetscReal starlight) {
  const VetchSkinRow starlit = {light.front + 2 * starlight, light.own, light.behind};
  return VetchClamp(
      VetchMax(VetchLinearWaveDepth(extinction, light, half_width), VetchMarshakWaveDepth(starlit, capacity)), 0, 1);
}

// The depth of the cell's point below one face, over that of the half cell. It is 1 once heat has diffused across.
static inline PetscReal VetchSkinFactor(VetchSkinRow extinction, PetscReal half_width, PetscReal uniform_depth,
                                        PetscReal penetration) {
  const PetscReal share = VetchMax(uniform_depth / (uniform_depth + half_width * extinction.own), penetration);
  return 1 - VetchExposure(extinction.own, extinction.front) * (1 - share);
}

// ---- Starlight ----

// Steady diffusion divides a source between two points in inverse proportion to the optical depths to them. This is the
// part of a cell's starlight that would go to its faces across an axis, signed as the way to that face. The
// `surface_heating` is the heating by the light that enters across each axis, weighted by 1 on the face and 0 at the
// cell's centre, and signed alike. The cell's point lies at the share `nearer` of the half cell's depth, by its skin
// and its slant.
static inline PetscReal VetchReradiatedStarlight(PetscReal heating, const PetscReal surface_heating[3], int axis,
                                                 PetscReal nearer, PetscReal returned) {
  const PetscReal near_faces = fabs(surface_heating[0]) + fabs(surface_heating[1]) + fabs(surface_heating[2]);
  return returned * VetchMax(heating - (heating - near_faces) / nearer, 0) *
         (surface_heating[axis] / (near_faces + DBL_MIN));
}

// The share of absorbed starlight that a cell gives back. Its gas as a whole may be too cold to, but a layer that has
// taken up heat to an optical depth of more than 1 is hot. `depth` is that of the cell's point.
static inline PetscReal VetchSkinReturned(VetchSkinGas gas, PetscReal depth, PetscReal slant, PetscReal exposure) {
  const PetscReal warmed = VetchMax(depth - VetchUniformDepth(VetchThermalDepth(gas.destruction), slant), 0);
  return VetchMax(gas.returned, exposure * (1 - 1 / (1 + warmed * warmed)));
}

// The share of re-radiated starlight that goes on to a neighbour's centre, given both depths to the face between them.
static inline PetscReal VetchNeighborShare(PetscReal depth, PetscReal front_depth) {
  return depth / (depth + front_depth + DBL_MIN);
}

// ---- What the rays see ----

// From 0 to 1, how far a cell's own linear profile is right for the light that leaves by a face. It is in resolved
// layers and in thin cells. The squares keep the light of the interior, which grows as the depth, from showing.
static inline PetscReal VetchResolvedShare(PetscReal depth, PetscReal front_depth) {
  return VetchMin(PetscSqr(VETCH_VISIBLE_CONTRAST * front_depth / depth) + PetscSqr(VETCH_THINNEST_SKIN / depth), 1);
}

// The mean intensity that light with these moments along a surface's outward normal sends into it. The flux in both
// senses is the moment of |mu|, whose Legendre series to second order is 3/16 + 15 mu^2 / 16. That is exact for any
// light that is even on each side of some plane, and 12% too great for a beam along the normal.
static inline PetscReal VetchIrradiation(PetscReal energy, PetscReal flux, PetscReal pressure) {
  return VetchMax(2 * (3. / 16 * energy + 15. / 16 * pressure - flux), 0);
}

// An atmosphere, with all depths and fluxes along its true normal.
typedef struct {
  PetscReal source;              // the cell's source function
  PetscReal starlit_source;      // the part of it that starlight gives; the rest is S
  PetscReal cell_depth;          // across the whole cell
  PetscReal depth, front_depth;  // from the face to the cell's point, and to the neighbour's centre
  PetscReal irradiation;         // I_in
  PetscReal starlight;           // F_*
  PetscReal darkening;           // 1 if the gas gives back all that it absorbs, and 0 for a black body
} VetchAtmosphere;

// The source function is edge + gradient * (optical depth below the face), and so I(mu) = edge + gradient * mu.
typedef struct {
  PetscReal edge, gradient;
} VetchSkinProfile;

// The cell's own emission of absorbed starlight counts only as far as the cell is transparent; beyond that, F_* holds
// it. The exponent is bounded so that it cannot underflow.
static inline VetchSkinProfile VetchSkinProfileOf(VetchAtmosphere a) {
  const PetscReal source = a.source - a.starlit_source;
  const PetscReal diffused = (source - a.irradiation - 2 * a.starlight) / (2 + 3 * (a.depth + a.front_depth));
  const PetscReal gradient = 3 * diffused * a.darkening;
  const PetscReal fall =
      3 * diffused * VetchMax(a.depth - VETCH_PHOTOSPHERE, 0) + gradient * VetchMin(a.depth, VETCH_PHOTOSPHERE);
  const PetscReal starlit =
      (2 + 3 * a.front_depth) * a.starlight + a.starlit_source * exp(-VetchMin(a.cell_depth / VETCH_PHOTOSPHERE, 100));
  return (VetchSkinProfile){source - fall + starlit, gradient};
}

#endif
