// What a module says about a field when it declares it, and the field that it gets back.
//
// A field is one vector on the mesh. It is made up of variables, such as a momentum, each of which has one or more
// components, such as momentum_x. A component that users can name in options and calls is a column.
#ifndef VETCH_STATE_FIELD_H
#define VETCH_STATE_FIELD_H

#include "output/column.h"
#include "state/function.h"
#include "state/name.h"

typedef enum {
  // Part of the state. It is put back if a step is rejected, moves to each new mesh, and is saved and restarted.
  VETCH_FIELD_EVOLVED,
  // Follows from the state, and its module fills it before each use. It is zero on a new mesh.
  VETCH_FIELD_DERIVED,
  // Exists only during a regrid, to carry something across: from the modules' before_regrid to their after_regrid.
  VETCH_FIELD_IN_REGRID
} VetchFieldRole;

// The components of a variable, and the endings of their names.
typedef enum {
  VETCH_SCALAR,
  VETCH_VECTOR,  // _x, _y and _z, in any dimension
  VETCH_TENSOR,  // _xx, _yy, _zz, _xy, _xz and _yz
  VETCH_LIST     // _0, _1 and so on, up to the variable's length
} VetchShape;

// Where a variable appears. The first three make its components columns.
typedef enum {
  VETCH_IN_TABLE,     // in final.csv, and in snapshots for viewers
  VETCH_IN_SNAPSHOT,  // in snapshots for viewers
  VETCH_IN_NO_FILE,
  VETCH_FOR_RESTART,  // in snapshots, but not offered to viewers
  VETCH_UNLISTED
} VetchListing;

// What a user may set a variable to, beyond its being finite.
typedef enum { VETCH_ANY_SIGN, VETCH_NOT_NEGATIVE, VETCH_POSITIVE } VetchBound;

// For VetchVariable's `faint`: the variable stays well above 0, so none of its values is noise.
#define VETCH_NEVER_FAINT (-1.0)

// Not collective. Replaces the values of one component in one local block.
typedef PetscErrorCode VetchComponentSetFn(void *ctx, PetscInt index, PetscInt block, const PetscReal values[]);

typedef struct {
  const char  *name;   // lower-case letters, digits and underscores
  const char  *units;  // in cgs, spelt as yt spells them; NULL for a pure number
  VetchShape   shape;
  int          length;  // of a list
  VetchListing listing;

  // If this is given, users may set the variable: by -init_NAME, of which it is the help text, and VetchSetField().
  const char *initial;
  VetchBound  bound;

  // A variable that is computed from the others takes no room. The field's `get` is given `index` plus the component.
  bool computed;
  int  index;

  bool             optional;    // a restart takes 0, or -init_NAME, if the snapshot lacks it
  const PetscBool *saved_if;    // it is in snapshots only while this is true; NULL for always
  const PetscBool *changes_if;  // a convergence study reports it only if this is true; NULL for always
  // Refinement ignores structure below this share of the variable's peak; 0 stands for the default.
  PetscReal faint;
} VetchVariable;

enum { VETCH_MAX_VARIABLES = 8 };

typedef struct {
  const char    *name;  // by which other modules find it
  VetchFieldRole role;
  VetchVariable  variables[VETCH_MAX_VARIABLES];  // those that take room follow each other in the vector

  bool is_light;      // it has the radiation's boundaries, not the gas's
  bool interpolated;  // a derived field that moves to a new mesh, where it serves until it is next filled

  // Optional functions, and the first argument of them all.
  void                *ctx;
  VetchColumnFillFn   *get;  // for computed variables
  VetchComponentSetFn *set;  // where a user's values cannot simply be stored
  // The value of a field with one component at a point beyond the box, or NaN if it has none there.
  PetscReal (*outside)(void *ctx, const VetchPoint *point);
  // Collective. For an evolved field that its module keeps in a form of its own, and puts back by itself when a step
  // is rejected. `get` then gives all components, and this takes them back after a regrid or a restart.
  PetscErrorCode (*take)(void *ctx, Vec values);
} VetchFieldSpec;

typedef struct VetchField {
  VetchFieldSpec spec;
  int            width;  // values per cell in its vector

  // Its module may set these until the mesh is built.
  const char *needs;        // NULL if the run has this field; else the option that would give it one
  bool        needs_copy;   // to undo a step; true at first if it is evolved
  bool        is_constant;  // a derived field that depends on the position alone

  Vec vec;     // NULL if the run lacks the field, or its module keeps it
  Vec before;  // the values with which the present try at a step began, if they are copied

  // For a derived field: the time for which it was last filled, or NaN if it is stale; and a count of the fillings.
  PetscReal  time;
  PetscInt64 version;

  struct VetchField *next;
} VetchField;

typedef struct VetchComponent {
  VetchName            name;
  VetchField          *field;
  const VetchVariable *variable;
  int                  index;     // its place in the field's vector, or what `get` is given
  int                  position;  // among the components of its variable
  VetchFunction        initial, exact;
  bool                 missing;  // from the snapshot of a restart

  struct VetchComponent *first;  // of its variable
  struct VetchComponent *next, *next_column;
} VetchComponent;

static inline bool VetchFieldIsPresent(const VetchField *field) { return field && !field->needs; }

// The vector of a field that may not have been declared, or NULL.
static inline Vec VetchVecOf(const VetchField *field) { return field ? field->vec : NULL; }

// Whether a derived field holds the values for time t.
static inline bool VetchFieldIsCurrent(const VetchField *field, PetscReal t) {
  return field->is_constant ? !isnan(field->time) : field->time == t;
}

// Says that a derived field has been filled for time t, or with NaN that the attempt failed.
static inline void VetchFieldMarkFilled(VetchField *field, PetscReal t) {
  field->time = t;
  field->version++;
}

#endif
