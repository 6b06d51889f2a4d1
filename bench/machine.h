// The limits of one core: memory bandwidth, and multiply-adds in double precision.
#ifndef VETCH_BENCH_MACHINE_H
#define VETCH_BENCH_MACHINE_H

#include <math.h>
#include <time.h>

#include "compat.h"

// What a piece of work takes, or what the machine does in a second.
typedef struct {
  double flops, bytes;
} Work;

static inline double SecondsSince(clock_t start) { return (double)(clock() - start) / CLOCKS_PER_SEC; }

// McCalpin's triad, counting 24 bytes an element.
static inline PetscErrorCode MeasureBandwidth(double *bytes) {
  enum { LENGTH = 1 << 24, REPEATS = 10 };
  double *a, *b, *c;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(LENGTH, &a, LENGTH, &b, LENGTH, &c));
  for (int i = 0; i < LENGTH; i++) a[i] = b[i] = c[i] = i;
  const clock_t start = clock();
  for (int repeat = 0; repeat < REPEATS; repeat++) {
    double *to = repeat % 2 ? a : b, *from = repeat % 2 ? b : a;
    for (int i = 0; i < LENGTH; i++) to[i] = from[i] + 0.5 * c[i];
  }
  *bytes = 24.0 * LENGTH * REPEATS / SecondsSince(start);
  PetscCall(PetscFree3(a, b, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline double MultiplyAdd(double a, double b, double c) {
#ifdef FP_FAST_FMA
  return fma(a, b, c);
#else
  return a * b + c;
#endif
}

// The independent chains fill twelve vector registers: enough to hide the latency, and few enough not to spill.
static inline PetscErrorCode MeasureArithmetic(double *flops) {
  enum { CHAINS = 12 * __BIGGEST_ALIGNMENT__ / sizeof(double), ROUNDS = 1 << 25 };
  double x[CHAINS], sum = 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < CHAINS; i++) x[i] = i;
  const clock_t start = clock();
  for (int round = 0; round < ROUNDS; round++) {
    for (int i = 0; i < CHAINS; i++) x[i] = MultiplyAdd(0.5, x[i], 1);
  }
  for (int i = 0; i < CHAINS; i++) sum += x[i];
  PetscCheck(sum == 2 * CHAINS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The chains did not reach their fixed point");
  *flops = 2.0 * CHAINS * ROUNDS / SecondsSince(start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Collective. Prints rank 0's limits.
static inline PetscErrorCode MeasureMachine(Work *limit) {
  PetscFunctionBeginUser;
  PetscCall(MeasureBandwidth(&limit->bytes));
  PetscCall(MeasureArithmetic(&limit->flops));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  one core: %.0f Gflop/s in multiply-adds, %.1f GB/s in a triad\n",
                        1e-9 * limit->flops, 1e-9 * limit->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Ends a line with some work, and the shares of the limits that it reaches if it takes one core that long.
static inline PetscErrorCode PrintShares(Work work, double seconds, Work limit) {
  return PetscPrintf(PETSC_COMM_WORLD, "  %5.0f flops, %2.0f%%;  %4.0f bytes, %2.0f%%\n", work.flops,
                     100 * work.flops / seconds / limit.flops, work.bytes, 100 * work.bytes / seconds / limit.bytes);
}

#endif
