// The flux through one face: HLLC (Toro, Spruce and Speares 1994) with the wave speeds of Davis (1988).
#ifndef VETCH_HYDRO_RIEMANN_H
#define VETCH_HYDRO_RIEMANN_H

#include "hydro/pointwise.h"
#include "physics/trapping.h"

// The radiation energy of gas that has none. Unlike with +0, the compiler may drop its addition.
#define VETCH_NO_RADIATION (-0.0)

// The gas on one side of a face. The velocity u is along the normal; v and w follow it cyclically.
typedef struct {
  PetscReal density, u, v, w, internal;
  PetscReal surplus;     // erg/g, as in energy.h
  PetscReal shock;       // from 0 to 1: how strong a shock runs along the face
  PetscReal rad_energy;  // the radiation's energy density
} FaceState;

typedef struct {
  PetscReal mass, u, v, w, energy;  // the energy leaves out the surplus
} ConservedFlux;

// The last three are the fluxes of internal energy, volume and surplus, which the dual-energy method needs.
typedef struct {
  ConservedFlux conserved;
  PetscReal     internal, volume, surplus;
} FaceFlux;

// These three count all of a state's radiation as part of its gas, with the pressure E_r / 3.
VETCH_INLINE PetscReal TotalEnergy(FaceState s) {
  return (s.internal + s.rad_energy) + s.density * SumOfSquares(s.u, s.v, s.w) / 2;
}

VETCH_INLINE PetscReal Pressure(VetchEos eos, FaceState s) {
  return VetchEosPressure(eos, s.density, s.internal) + s.rad_energy * (1.0 / 3);
}

VETCH_INLINE PetscReal SoundSpeed(VetchEos eos, FaceState s) {
  const PetscReal modulus = VetchEosBulkModulus(eos, s.density, s.internal) + VETCH_RADIATION_MODULUS * s.rad_energy;
  return sqrt(modulus / s.density) + VETCH_TINY;
}

VETCH_INLINE FaceState Choose(int first, FaceState a, FaceState b) {
  return (FaceState){.density = first ? a.density : b.density,
                     .u = first ? a.u : b.u,
                     .v = first ? a.v : b.v,
                     .w = first ? a.w : b.w,
                     .internal = first ? a.internal : b.internal,
                     .surplus = first ? a.surplus : b.surplus,
                     .rad_energy = first ? a.rad_energy : b.rad_energy};
}

// The flux through a face that moves at the given speed, times a weight.
VETCH_INLINE ConservedFlux MovingFlux(VetchEos eos, FaceState s, PetscReal speed, PetscReal weight) {
  const PetscReal volume = weight * (s.u - speed), mass = s.density * volume, push = weight * Pressure(eos, s);
  return (ConservedFlux){mass, mass * s.u + push, mass * s.v, mass * s.w, TotalEnergy(s) * volume + push * s.u};
}

// Moves a flux towards HLL's by the given share. The outer waves have the speeds slow <= 0 <= fast.
VETCH_INLINE ConservedFlux BlendWithHll(VetchEos eos, ConservedFlux f, PetscReal share, FaceState left, FaceState right,
                                        PetscReal slow, PetscReal fast) {
  const PetscReal     weight = share / (fast - slow + VETCH_TINY), rest = 1 - share;
  const ConservedFlux l = MovingFlux(eos, left, slow, fast * weight), r = MovingFlux(eos, right, fast, -slow * weight);
  return (ConservedFlux){rest * f.mass + (l.mass + r.mass), rest * f.u + (l.u + r.u), rest * f.v + (l.v + r.v),
                         rest * f.w + (l.w + r.w), rest * f.energy + (l.energy + r.energy)};
}

// Contacts and shear layers are exact, and so is the zero mass flux between mirror images. Faces that a strong shock
// runs along take HLL's flux, whose damping of those waves prevents carbuncles (Quirk 1994).
VETCH_INLINE FaceFlux RiemannFlux(VetchEos eos, PetscBool any_shock, FaceState left, FaceState right) {
  // Wave speeds are relative to the gas they run into, so that they survive rounding in cold, fast gas. Times the
  // density, they give the mass that each outer wave sweeps up per unit area and time.
  const PetscReal c_left = SoundSpeed(eos, left), c_right = SoundSpeed(eos, right), closing = left.u - right.u;
  const PetscReal into_left = VetchMax(c_left, c_right + closing), into_right = VetchMax(c_right, c_left + closing);
  const PetscReal swept_left = left.density * into_left, swept_right = right.density * into_right;
  const PetscReal slow = VetchMin(left.u - into_left, 0), fast = VetchMax(right.u + into_right, 0);
  const PetscReal contact =
      (left.u + right.u) / 2 + (Pressure(eos, left) - Pressure(eos, right) + (swept_left - swept_right) * closing / 2) /
                                   (swept_left + swept_right);

  // The outer wave on the face's side of the contact changes the velocity by `jump`, unless it misses the face.
  const int       from_left = contact >= 0;
  const FaceState s = Choose(from_left, left, right);
  const PetscReal wave = from_left ? -into_left : into_right, outward_speed = from_left ? -slow : fast;
  const PetscReal jump = outward_speed > 0 ? contact - s.u : 0, u = s.u + jump;
  const PetscReal compression = jump / (wave - jump), volume = (1 + compression) * u, mass = s.density * volume;
  const PetscReal pressure = Pressure(eos, s) + s.density * wave * jump;
  const PetscReal energy = TotalEnergy(s) * volume + (mass * jump + Pressure(eos, s) * compression + pressure) * u;

  const ConservedFlux hllc = {mass, mass * u + pressure, mass * s.v, mass * s.w, energy};
  const ConservedFlux flux =
      any_shock ? BlendWithHll(eos, hllc, VetchMax(left.shock, right.shock), left, right, slow, fast) : hllc;
  return (FaceFlux){.conserved = flux,
                    .internal = s.internal * volume,
                    .volume = volume,
                    .surplus = flux.mass * (flux.mass > 0 ? left.surplus : right.surplus)};
}

// What the radiation stage will take for its own flux through a face, from the cell on one side.
typedef struct {
  PetscReal rad_energy, u;  // at the cell's centre
  PetscReal advected;       // the radiation energy on the face, if the gas moves towards it
  PetscReal optical_depth;  // the cell's optical depth; 0 keeps its radiation out of the Riemann problem
} CentredState;

// Radiation that is trapped on both sides of a face takes part in its Riemann problem. The radiation stage will add a
// centred flux of its own for it, which would oscillate at a shock. So that flux is predicted and taken out here.
// It has the pressure of steady diffusion between the two centres, and carries the enthalpy, 4 E_r / 3, at their mean
// velocity.
VETCH_INLINE FaceFlux FluxWithRadiation(VetchEos eos, PetscBool any_shock, FaceState left, FaceState right,
                                        CentredState l, CentredState r) {
  const PetscReal greater = VetchMax(l.rad_energy, r.rad_energy);
  const PetscReal trapping = VetchMin(VetchTrapping(greater, left.density, l.optical_depth),
                                      VetchTrapping(greater, right.density, r.optical_depth));
  left.rad_energy = trapping * VetchMax(left.rad_energy, 0);
  right.rad_energy = trapping * VetchMax(right.rad_energy, 0);

  const PetscReal speed = (l.u + r.u) / 2;
  FaceFlux        flux = RiemannFlux(eos, any_shock, left, right);
  flux.conserved.u -= trapping * (r.optical_depth * l.rad_energy + l.optical_depth * r.rad_energy) /
                      (3 * (l.optical_depth + r.optical_depth) + VETCH_TINY);
  flux.conserved.energy -= trapping * (4.0 / 3) * speed * VetchMax(speed > 0 ? l.advected : r.advected, 0);
  return flux;
}

#endif
