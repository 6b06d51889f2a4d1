// Builds the directions of a cycle of traces. Copies of one set under random rotations leave gaps and clusters, whose
// noise falls only as the square root of their number. So the directions are then made to repel each other, first
// within pairs of traces, then within runs of four, and so on. A longer run needs smaller moves, and so leaves the
// shorter ones even.
#include "rays/cycle.h"

#include <chealpix.h>
#include <math.h>

#include "rays/rotation.h"

// The most pairs of opposite directions in a cycle. The work grows as its square, and finer sets gain little.
enum { MOST_PAIRS = 1024 };

// These are chosen, and set how fast and how far the set evens out. No moment's exactness depends on them.
enum { RELAXATION_STEPS = 16 };
static const PetscReal range = 1.9;              // of the repulsion, in mean spacings
static const PetscReal step_size = 0.5;          // the factor on the force
static const PetscReal inertia = 0.7;            // the share of a move that is carried into the next
static const PetscReal shorter_run_share = 0.5;  // of the force, for each halving of the run

typedef struct {
  PetscReal along[3];
} Move;

static inline PetscReal Dot(const PetscReal a[3], const PetscReal b[3]) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void Displace(PetscReal n[3], const PetscReal move[3]) {
  for (int axis = 0; axis < 3; axis++) n[axis] += move[axis];
  const PetscReal length = sqrt(Dot(n, n));
  for (int axis = 0; axis < 3; axis++) n[axis] /= length;
}

// Stretches a set against the excess of its second moment over I/3. A stretch by 1 + s adds 2 s / 5 to that of an even
// set, so this removes most of the excess. Returns its greatest component.
static PetscReal StretchTowardsIsotropy(PetscInt count, VetchDirection set[]) {
  PetscReal stretch[3][3], greatest = 0;
  for (int a = 0; a < 3; a++) {
    for (int b = 0; b < 3; b++) {
      PetscReal excess = 0;
      for (PetscInt i = 0; i < count; i++) excess += (set[i].n[a] * set[i].n[b] - (a == b) / 3.0) / count;
      stretch[a][b] = -5. / 2 * excess;
      greatest = fmax(greatest, fabs(excess));
    }
  }
  for (PetscInt i = 0; i < count; i++) {
    PetscReal *n = set[i].n;
    Displace(n, (const PetscReal[]){Dot(stretch[0], n), Dot(stretch[1], n), Dot(stretch[2], n)});
  }
  return greatest;
}

// Sets of a few directions answer weakly to some stretches, and need many rounds.
static void MakeIsotropic(PetscInt count, VetchDirection set[]) {
  const int most_rounds = 1000;
  for (int round = 0; round < most_rounds; round++) {
    if (StretchTowardsIsotropy(count, set) < PETSC_MACHINE_EPSILON) return;
  }
}

// Adds to each direction's move a force away from its neighbours in a run, and from their opposites.
static void Repel(PetscInt count, const VetchDirection run[], PetscReal strength, Move moves[]) {
  const PetscReal cutoff = PetscSqr(range) * PETSC_PI / count;  // as 1 - cosine
  for (PetscInt i = 0; i < count; i++) {
    for (PetscInt j = 0; j < i; j++) {
      const PetscReal cosine = Dot(run[i].n, run[j].n);
      if (fabs(cosine) <= 1 - cutoff) continue;
      const PetscReal nearness = 1 - (1 - fabs(cosine)) / cutoff;
      const PetscReal force = copysign(strength * nearness * nearness * nearness, cosine);
      for (int axis = 0; axis < 3; axis++) {
        moves[i].along[axis] += force * (cosine * run[i].n[axis] - run[j].n[axis]);
        moves[j].along[axis] += force * (cosine * run[j].n[axis] - run[i].n[axis]);
      }
    }
  }
}

// Evens out one run of traces.
static void Relax(PetscInt pairs, PetscInt traces, VetchDirection run[], Move moves[]) {
  const PetscInt count = pairs * traces;
  for (int step = 0; step < RELAXATION_STEPS; step++) {
    PetscReal strength = step_size;
    for (PetscInt i = 0; i < count; i++) {
      for (int axis = 0; axis < 3; axis++) moves[i].along[axis] = step ? inertia * moves[i].along[axis] : 0;
    }
    for (PetscInt part = count; part >= pairs; part /= 2, strength *= shorter_run_share) {
      for (PetscInt first = 0; first < count; first += part) Repel(part, run + first, strength, moves + first);
    }
    for (PetscInt i = 0; i < count; i++) Displace(run[i].n, moves[i].along);
    for (PetscInt first = 0; first < count; first += pairs) StretchTowardsIsotropy(pairs, run + first);
  }
}

PetscInt VetchCycleLength(PetscInt pairs, PetscInt most) {
  PetscInt length = 1;
  while (2 * length <= most && 2 * length * pairs <= MOST_PAIRS) length *= 2;
  return length;
}

PetscErrorCode VetchCycleFill(PetscInt pairs, PetscInt length, VetchDirection directions[]) {
  Move *moves;

  PetscFunctionBeginUser;
  for (PetscInt trace = 0; trace < length; trace++) {
    const VetchRotation rotation = VetchRotationDraw(0, -1 - trace);
    // The first half of the pixels in ring order holds one of each opposite pair.
    for (PetscInt i = 0; i < pairs; i++) {
      VetchDirection pixel = {.weight = 1.0 / pairs};
      pix2vec_ring(npix2nside(2 * (long)pairs), i, pixel.n);
      directions[trace * pairs + i] = VetchRotate(rotation, pixel);
    }
  }
  PetscCall(PetscMalloc1(pairs * length, &moves));
  for (PetscInt traces = 2; traces <= length; traces *= 2) {
    for (PetscInt first = 0; first < length; first += traces) Relax(pairs, traces, directions + first * pairs, moves);
  }
  PetscCall(PetscFree(moves));
  for (PetscInt trace = 0; trace < length; trace++) MakeIsotropic(pairs, directions + trace * pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}
