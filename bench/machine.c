// Prints the limits against which the other benchmarks set their kernels.
#include "machine.h"

int main(int argc, char **argv) {
  Work limit;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MeasureMachine(&limit));
  return PetscFinalize();
}
