// The names and units by which the fields of an initial file are known.
#include "input/initial/fields.h"

const VetchQuantity VetchInitialQuantities[VETCH_INITIAL_QUANTITIES] = {
    [VETCH_INITIAL_X] = {"x", .required = true, .units = "cm"},
    [VETCH_INITIAL_SMALL_T] = {"t", .units = "K or s", .keeps_case = true},
    [VETCH_INITIAL_DENSITY] = {"density rho dens \u03C1", VETCH_SIGN_POSITIVE, .units = "g/cm^3"},
    [VETCH_INITIAL_TEMPERATURE] = {"temperature T temp", VETCH_SIGN_NOT_NEGATIVE, .units = "K"},
    [VETCH_INITIAL_PRESSURE] = {"pressure p pres", VETCH_SIGN_NOT_NEGATIVE, .units = "erg/cm^3"},
    [VETCH_INITIAL_VELOCITY] = {"velocity_x vx velx velocity v", .units = "cm/s"},
    {"velocity_y vy vely", .units = "cm/s"},
    {"velocity_z vz velz", .units = "cm/s"},
    [VETCH_INITIAL_RAD_ENERGY] = {"rad_energy radiation_energy_density", VETCH_SIGN_NOT_NEGATIVE, .units = "erg/cm^3"},
    [VETCH_INITIAL_RAD_FLUX] = {"rad_flux_x rad_flux", .units = "erg/cm^2/s"},
    {"rad_flux_y", .units = "erg/cm^2/s"},
    {"rad_flux_z", .units = "erg/cm^2/s"},
    // These are known so that final.csv serves as a profile without a warning.
    [VETCH_INITIAL_END] = {.names = "y"},
    {.names = "z"},
    {.names = "volume"},
    {.names = "level"},
    {.names = "eddington_xx"},
    {.names = "eddington_yy"},
    {.names = "eddington_zz"},
    {.names = "eddington_xy"},
    {.names = "eddington_xz"},
    {.names = "eddington_yz"},
    {.names = "direct_heating"},
    [VETCH_INITIAL_EINT] = {"eint specific_thermal_energy", VETCH_SIGN_NOT_NEGATIVE, .units = "erg/g"},
    [VETCH_INITIAL_ERAD] = {"erad", VETCH_SIGN_NOT_NEGATIVE, .units = "erg/g or erg/cm^3"},
    [VETCH_INITIAL_TRAD] = {"trad rad_temperature", VETCH_SIGN_NOT_NEGATIVE, .units = "K"}};

// FLASH's gas constant is per atomic mass unit and Vetch's per hydrogen atom, which alone makes 0.8%.
static const PetscReal same_pressure = 0.01;

void VetchInitialComparePressures(const VetchInitialTarget *target, PetscReal least, PetscReal most,
                                  VetchComplaint *warning) {
  if (target->has_heat || target->prefers_pressure || fmax(most - 1, 1 - least) <= same_pressure) return;
  VetchComplaintAdd(warning,
                    "The initial file's temperature is kept, but its pressure is %.3g to %.3g times what that gives; "
                    "change -gas_mu, or give -init_prefer pressure.",
                    least, most);
}
